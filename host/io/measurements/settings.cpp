#include "io/measurements/settings.hpp"

#include <algorithm>
#include <cmath>

#include "io/text.hpp"
#include "model/cards.hpp"

namespace waferfit {
namespace {

// Tokens that are no words. A text file has neither byte.
const std::string link_token = "\x01";  // '=' or ':'
const std::string cell_token = "\x02";  // a delimiter

constexpr std::size_t most_steps = 1000;
/// A longer line is no setting.
constexpr std::size_t longest_setting_line = 2000;

/// Words that may stand beside a name and leave its meaning as it is.
const Names filler_words =
    words("chuck stage sample ambient measurement test constant const fixed bias drawn set");
/// Words that make something else of the symbol after them.
const Names qualifier_words = words(
    "max maximum min minimum step start stop end limit compliance delta range pulse offset hold stress");

bool is_word(const std::string& token) { return token != link_token && token != cell_token; }

Names tokens_of(std::string_view line, bool decimal_comma) {
  std::string spaced;
  for (std::size_t i = 0; i < line.size(); ++i) {
    const char c = line[i];
    const bool decimal = decimal_comma && c == ',' && i > 0 && i + 1 < line.size() && is_digit(line[i - 1]) &&
                         is_digit(line[i + 1]);
    if (c == '=' || c == ':') {
      spaced += " " + link_token + " ";
    } else if (!decimal && std::string_view(",;\t|").find(c) != std::string_view::npos) {
      spaced += " " + cell_token + " ";
    } else {
      spaced += decimal ? '.' : c;
    }
  }
  Names tokens = words(spaced, " \"#!()[]*");
  while (!tokens.empty() && !is_word(tokens.back())) tokens.pop_back();
  return tokens;
}

struct SettingKey {
  Spelling spelling;
  std::string unit{};
  enum Part : int { whole, start, stop, step } part = whole;
};

std::optional<SettingKey> key_named(const std::string& name) {
  if (const auto spelling = recognise(name)) return SettingKey{*spelling};
  const std::string plain = simplified(name);
  if (plain == "t") return SettingKey{{Role::temp}};
  using Part = std::pair<std::string_view, SettingKey::Part>;
  for (const auto& [word, part] : {Part{"start", SettingKey::start}, Part{"stop", SettingKey::stop},
                                   Part{"end", SettingKey::stop}, Part{"step", SettingKey::step},
                                   Part{"stepsize", SettingKey::step}, Part{"voltage", SettingKey::whole}}) {
    if (!plain.starts_with(word) && !plain.ends_with(word)) continue;
    const std::string rest =
        plain.substr(plain.starts_with(word) ? word.size() : 0, plain.size() - word.size());
    const auto spelling = recognise(rest) ? recognise(rest) : recognise("v" + rest);
    if (spelling && index_of(spelling->role) <= index_of(Role::temp)) return SettingKey{*spelling, {}, part};
  }
  return std::nullopt;
}

/// The name, perhaps with a unit at its end.
std::optional<SettingKey> key_with_unit(Names phrase) {
  const bool biased = index_of(phrase, "bias") >= 0;
  std::erase_if(phrase, [](const std::string& word) { return index_of(filler_words, word) >= 0; });
  const auto named = [&](const std::string& name) {
    return key_named(name) || !biased ? key_named(name) : key_named("v" + name);  // "drain bias"
  };
  const std::string text = join(phrase, " ");
  if (const std::size_t cut = text.find_last_of("_/ "); cut != std::string::npos) {
    auto key = named(text.substr(0, cut));
    if (key && parse_unit(text.substr(cut + 1), info(key->spelling.role).dimension)) {
      key->unit = text.substr(cut + 1);
      return key;
    }
  }
  return named(text);
}

/// A symbol such as "Vd" may follow other words, but "pulse width" is no width.
std::optional<SettingKey> key_of(const Names& phrase, bool linked) {
  constexpr std::size_t longest_symbol = 4;
  if (phrase.empty()) return std::nullopt;
  if (auto key = key_with_unit(phrase); key || !linked || phrase.size() < 2) return key;
  const bool symbol =
      phrase.back().size() <= longest_symbol && index_of(qualifier_words, phrase.end()[-2]) < 0;
  const auto key = symbol ? key_with_unit({phrase.back()}) : std::nullopt;
  return key && index_of(key->spelling.role) <= index_of(Role::l) ? key : std::nullopt;
}

class SettingsReader {
 public:
  SettingsReader(const Dialect& dialect, const ReadOptions& options) : dialect_(dialect), options_(options) {}

  Constants read(std::string_view text) {
    Lines lines(text);
    Names above;
    for (std::string_view raw; lines.next(raw);) {
      if (raw.size() > longest_setting_line) continue;
      const std::string line = to_utf8(trim(raw));
      line_ = excerpt(line);
      const Names cells = split(line, dialect_.delimiter == ' ' ? ',' : dialect_.delimiter);
      if (is_values_for(cells, above)) {
        for (std::size_t i = 0; i < cells.size(); ++i) read_line(above[i] + "=" + cells[i]);
      } else {
        read_line(line);
      }
      above = cells;
    }
    for (const auto& [role, ramp] : ramps_) finish_ramp(role, ramp);
    return std::move(constants_);
  }

 private:
  struct Ramp {
    std::array<std::optional<double>, 4> parts;  ///< by SettingKey::Part
    bool from_source = false;
  };

  /// "W,L,Temp" above "10u,1u,25".
  static bool is_values_for(const Names& cells, const Names& names) {
    const auto is_name = [](const std::string& cell) {
      return !looks_numeric(cell) && cell.find_first_of("=:") == std::string::npos;
    };
    const auto is_key = [](const std::string& cell) {
      return key_of(tokens_of(cell, false), false).has_value();
    };
    return cells.size() == names.size() && std::ranges::all_of(names, is_name) &&
           std::ranges::count_if(names, is_key) > 1 && std::ranges::any_of(cells, looks_numeric) &&
           std::ranges::none_of(cells, is_key);
  }

  void read_line(std::string_view line) {
    tokens_ = tokens_of(line, dialect_.decimal_comma);
    // Among other settings, a value with its unit needs no '=', and a temperature no name.
    const bool among_settings = index_of(tokens_, link_token) >= 0;
    Names phrase;
    for (next_ = 0; next_ < tokens_.size();) {
      const std::size_t phrase_end = next_;
      const std::string& token = tokens_[next_];
      const bool ends_cell = next_ + 1 == tokens_.size() || tokens_[next_ + 1] == cell_token;
      const bool is_celsius = token.back() == 'C' && parse_number(token, Dimension::temperature);
      const bool is_quantity =
          among_settings && ends_cell && is_letter(token.back()) && (is_celsius || looks_numeric(token));
      if (is_quantity && is_celsius && phrase.empty()) {
        set(Role::temp, {tokens_[next_++]});
        continue;
      }
      if (is_word(token) && (phrase.empty() || !(is_quantity || looks_numeric(token)))) {
        phrase.push_back(tokens_[next_++]);
        continue;
      }
      bool linked = false;
      for (; !is_word(tokens_[next_]); ++next_) linked = linked || tokens_[next_] == link_token;
      // Without '=' or ':', only a line that holds little else is a setting.
      const bool alone = phrase_end == phrase.size() && tokens_.size() <= next_ + 3;
      const auto key = key_of(phrase, linked);
      if (key && (linked || alone || is_quantity || next_ > phrase_end))
        read_value(*key, phrase, linked || (next_ > phrase_end && tokens_.size() == 3));
      phrase.clear();
    }
  }

  void read_value(const SettingKey& key, const Names& phrase, bool may_be_text) {
    const Role role = key.spelling.role;
    const std::string& token = tokens_[next_];
    if (role == Role::id) return;
    if (info(role).dimension == Dimension::plain && role != Role::m) {
      const bool polarity = is_letter(token[0]) && find_polarity(token);
      if (may_be_text && !recognise(token) && (role != Role::type || polarity))
        set(role, {read_text_value()});
      return;
    }
    if (info(role).dimension == Dimension::voltage &&
        index_of(words("gnd ground grounded common"), token) >= 0)
      return set(role, {"0"});
    Names values = read_numbers(key);
    // "T" alone is as likely a time.
    if (simplified(phrase.back()) == "t" && !values.empty() && !is_letter(values[0].back())) return;
    const bool range = next_ < tokens_.size() && (tokens_[next_] == "to" || tokens_[next_] == link_token ||
                                                  tokens_[next_] == "-" || tokens_[next_].starts_with(".."));
    if (values.empty() && !is_digit(token[0]) && token[0] != '-' && !lower(token).starts_with("float"))
      return;
    if (values.empty() || range) return set(role, in_doubt());
    if (key.part != SettingKey::whole) {
      ramps_[role].parts[key.part] = parse_number(values[0], info(role).dimension);
      ramps_[role].from_source = key.spelling.from_source;
      return;
    }
    Constant constant = values.size() == 1 ? Constant{values[0]} : in_doubt();
    constant.from_source = key.spelling.from_source;
    if (values.size() > 1) constant.steps = std::move(values);
    set(role, std::move(constant));
  }

  /// To the end of the cell, or to the next name.
  std::string read_text_value() {
    std::string text = tokens_[next_++];
    while (next_ < tokens_.size() && is_word(tokens_[next_]) &&
           (next_ + 1 == tokens_.size() || tokens_[next_ + 1] != link_token))
      text += " " + tokens_[next_++];
    return text;
  }

  /// One number or a list, each with its unit.
  Names read_numbers(const SettingKey& key) {
    const RoleInfo& about = info(key.spelling.role);
    const auto chosen = options_.units.find(std::string(about.name));
    std::string unit = chosen == options_.units.end() ? key.unit : chosen->second;
    const bool physical = about.dimension != Dimension::plain && about.dimension != Dimension::any;
    Names values;
    for (std::size_t at = next_; at < tokens_.size(); ++at) {
      const std::string& token = tokens_[at];
      if (token == cell_token) continue;
      if (!looks_numeric(token) && at + 1 < tokens_.size() && tokens_[at + 1] == link_token) break;
      if (parse_number(token, about.dimension)) {
        values.push_back(key.spelling.reversed ? negated(token) : token);
      } else if (physical && !values.empty() && is_word(token) && parse_unit(token, about.dimension)) {
        if (!is_letter(values.back().back())) values.back() += " " + token;
        unit = token;
      } else {
        break;
      }
      next_ = at + 1;
    }
    for (std::string& value : values) {
      if (!unit.empty() && !is_letter(value.back())) value += " " + unit;
    }
    return values;
  }

  void finish_ramp(Role role, const Ramp& ramp) {
    const auto& [unused, start, stop, step] = ramp.parts;
    if (!start || constants_.contains(role)) return;
    Constant constant{"", ramp.from_source,
                      fmt::format("{} is stepped in the file's settings", info(role).meaning)};
    const double count = stop && step && *step != 0.0 ? std::abs((*stop - *start) / *step) : -1.0;
    if (start == stop) {
      constant = {fmt::format("{}", *start), ramp.from_source};
    } else if (count > 0.0 && count < most_steps && std::abs(count - std::round(count)) < 1e-6) {
      for (int k = 0; k <= std::lround(count); ++k)
        constant.steps.push_back(
            fmt::format("{:.12f}", std::lerp(*start, stop.value_or(0.0), k / std::round(count))));
    }
    constants_[role] = std::move(constant);
  }

  [[nodiscard]] Constant in_doubt() const {
    return {"", false, fmt::format("the line \"{}\" leaves open what holds for these rows", line_)};
  }

  void set(Role role, Constant constant) {
    const auto [entry, fresh] = constants_.try_emplace(role, constant);
    const auto value = parse_number(constant.text, info(role).dimension);
    const bool same = entry->second.text == constant.text ||
                      (value && value == parse_number(entry->second.text, info(role).dimension));
    if (!fresh && !same) entry->second = in_doubt();
  }

  Dialect dialect_;
  const ReadOptions& options_;
  Constants constants_;
  std::map<Role, Ramp> ramps_;
  std::string line_;
  Names tokens_;
  std::size_t next_ = 0;
};

}  // namespace

Constants settings_in(std::string_view lines, const Dialect& dialect, const ReadOptions& options) {
  return SettingsReader(dialect, options).read(lines);
}

}  // namespace waferfit
