// SPICE `.model` statements into cards.

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "core/ekv_conditions.hpp"
#include "io/card_writer.hpp"
#include "io/numbers.hpp"
#include "io/text.hpp"
#include "model/fitted_range.hpp"
#include "model/parameters.hpp"

namespace waferfit {
namespace {

struct Token {
  std::string text;
  std::size_t line;
};

struct Statement {
  std::vector<Token> tokens;
  std::string size_comment;
  std::string range_comment;
};

struct Setting {
  double value;
  std::size_t line;
};

/// By lower-case name.
using Settings = std::map<std::string, Setting>;

void add_tokens(std::string_view text, std::size_t line, std::vector<Token>& tokens) {
  std::string spaced;
  for (const char c : text) spaced += c == '=' ? std::string(" = ") : std::string(1, c);
  for (const std::string& word : words(spaced, " \t(),")) {
    if (!trim(word).empty()) tokens.push_back({std::string(trim(word)), line});
  }
}

std::vector<Statement> read_statements(std::string_view text) {
  std::vector<Statement> statements;
  std::string size_comment;
  std::string range_comment;
  bool continued = false;
  Lines lines(text);
  for (std::string_view line; lines.next(line);) {
    line = trim(line);
    if (line.starts_with(card_size_mark)) size_comment = line.substr(card_size_mark.size());
    if (line.starts_with(card_range_mark)) range_comment = line.substr(card_range_mark.size());
    line = trim(line.substr(0, std::min({line.find(';'), line.find('$'), line.find("//")})));
    if (line.empty() || line.starts_with('*') || line.starts_with('#')) continue;
    if (line.starts_with('+')) {
      line.remove_prefix(1);
      continued = true;
    }
    if (!continued || statements.empty())
      statements.push_back({{}, std::exchange(size_comment, {}), std::exchange(range_comment, {})});
    continued = line.ends_with('\\');
    add_tokens(line.substr(0, line.size() - (continued ? 1 : 0)), lines.number(), statements.back().tokens);
  }
  return statements;
}

/// A number, bare or in the braces or quotes of an expression.
std::optional<double> spice_number(std::string_view text) {
  if (text.size() > 2 && (text.front() == '{' || text.front() == '\''))
    text = text.substr(1, text.size() - 2);
  return parse_number(text);
}

Settings read_settings(const std::vector<Token>& tokens) {
  Settings settings;
  for (std::size_t i = 3; i < tokens.size(); i += 3) {
    const Token& key = tokens[i];
    if (i + 2 >= tokens.size() || tokens[i + 1].text != "=") {
      fail_at(key.line, "expected NAME=VALUE at \"{}\"{}", excerpt(key.text),
              is_digit(key.text[0]) ? "; SPICE takes decimal points, not commas" : "");
    }
    const auto value = spice_number(tokens[i + 2].text);
    if (!value)
      fail_at(tokens[i + 2].line, "{} is \"{}\", which is not a number; expressions are not evaluated",
              excerpt(key.text), excerpt(tokens[i + 2].text));
    const auto parameter = find_parameter(key.text);
    if (!settings.emplace(lower(parameter ? name_of(*parameter) : key.text), Setting{*value, key.line})
             .second) {
      fail_at(key.line, "{} is given twice; keep one", excerpt(key.text));
    }
  }
  return settings;
}

/// The technical report's rules for parameters that a card gives through process quantities.
void apply_fallbacks(const Settings& settings, Card& card) {
  const auto given = [&](const char* name) { return settings.contains(name); };
  const auto value = [&](const char* name) { return given(name) ? settings.at(name).value : 0.0; };
  const double doping = 1e6 * value("nsub");
  const double mobility = 1e-4 * std::max(value("uo"), value("u0"));
  if (!given("cox") && value("tox") > 0.0) card[Parameter::cox] = core::oxide_permittivity / value("tox");
  if (!given("gamma") && doping > 0.0) {
    card[Parameter::gamma] =
        std::sqrt(2.0 * core::electron_charge * core::silicon_permittivity * doping) / card[Parameter::cox];
  }
  if (!given("phi") && doping > 0.0) {
    constexpr double room = 300.15;
    const double kelvin = card.tnom + core::zero_celsius;
    const auto half_gap = [](double t) { return core::band_gap(t) / (2.0 * core::thermal_voltage(t)); };
    const double intrinsic = 1.45e16 * kelvin / room * std::exp(half_gap(room) - half_gap(kelvin));
    card[Parameter::phi] = 2.0 * core::thermal_voltage(kelvin) * std::log(doping / intrinsic);
  }
  if (!given("vto") && given("vfb")) {
    const double phi = std::max(card[Parameter::phi], info(Parameter::phi).lowest);
    card[Parameter::vto] =
        value("vfb") + sign_of(card.type) * (phi + card[Parameter::gamma] * std::sqrt(phi));
  }
  if (!given("kp") && mobility > 0.0) card[Parameter::kp] = mobility * card[Parameter::cox];
  if (!given("ucrit") && value("vmax") > 0.0 && mobility > 0.0)
    card[Parameter::ucrit] = value("vmax") / mobility;
  if (!given("e0") && given("theta")) card[Parameter::e0] = 0.0;
}

/// Refuses a setting that is not an EKV parameter, or adds it to `unmodelled` when it would change the
/// current.
void check_other(const std::string& name, const Setting& setting, const Card& card, Names& unmodelled) {
  static const Names used = words("tnom tox nsub uo u0 vfb vmax");
  static const Names no_effect_on_dc = words(
      "ibb ibn ibbt kf af nlevel nqs xqc satlim update version cj cjsw cjgate cjswg mj mjsw mjswg pb pbsw "
      "pbswg fc tt cgso cgdo cgbo cbd cbs "
      "acm hdif ldif n xti tr1 tr2");
  static const Names needs_zero =
      words("iba rsh rs rd rsc rdc avto akp agamma ekvint js jsw jswg is xl xw ld wd");
  if (name == "level") {
    for (const double level : {5, 12, 23, 44, 55, 260}) {
      if (setting.value == level) return;
    }
    fail_at(
        setting.line,
        "LEVEL={:g} is not EKV 2.6 (5, 12, 23, 44, 55 or 260); for other models use 'waferfit bpv --deck'",
        setting.value);
  }
  if (name == "type") {
    if (setting.value != sign_of(card.type))
      fail_at(setting.line, "TYPE={:g} contradicts '{}'", setting.value, name_of(card.type));
  } else if (index_of(Names{"np", "ns", "m"}, name) >= 0) {
    if (setting.value != 1.0)
      fail_at(setting.line, "{}={:g} belongs to an instance; give parallel devices in the data's 'm' column",
              name, setting.value);
  } else if (index_of(needs_zero, name) >= 0) {
    if (setting.value != 0.0) unmodelled.push_back(name);
  } else if (index_of(used, name) < 0 && index_of(no_effect_on_dc, name) < 0) {
    fail_at(setting.line, "unknown parameter '{}'{}", excerpt(upper(name)),
            suggestion(name, parameter_names()));
  }
}

void read_size(const std::string& comment, std::size_t line, Card& card) {
  for (const std::string& word : words(comment)) {
    const Names parts = split(word, '=');
    const auto value = parts.size() == 2 ? parse_number(parts[1], Dimension::length) : std::nullopt;
    if (!value || *value <= 0.0 || (parts[0] != "w" && parts[0] != "l"))
      fail_at(line, "the size comment above the card is not 'w=... l=...'");
    (parts[0] == "w" ? card.w : card.l) = *value;
  }
}

FittedRange read_range(const std::string& comment, std::size_t line) {
  const Names settings = words(comment);
  FittedRange range;
  for (std::size_t k = 0; k < range_axes.size(); ++k) {
    const Names parts = settings.size() == range_axes.size() ? words(settings[k], "=:") : Names{};
    const bool named = (parts.size() == 2 || parts.size() == 3) && same_letters(parts[0], range_axes[k].name);
    const auto low = named ? parse_number(parts[1]) : std::nullopt;
    const auto high = named ? parse_number(parts.back()) : std::nullopt;
    if (!low || !high || *low > *high)
      fail_at(line,
              "the comment above the card is not '{} w=... l=... vgs=LOW:HIGH vds=... vbs=... temp=...'; "
              "mend or remove it",
              card_range_mark);
    range.*range_axes[k].extent = {*low, *high};
  }
  return range;
}

Card read_card(const Statement& statement, const std::string& file, Notices& notices) {
  const std::vector<Token>& tokens = statement.tokens;
  const std::size_t line = tokens[0].line;
  Card card = default_card(same_letters(tokens[2].text, "pmos") ? Polarity::pmos : Polarity::nmos);
  card.name = tokens[1].text;
  read_size(statement.size_comment, line, card);
  if (!statement.range_comment.empty()) card.fitted_on = read_range(statement.range_comment, line);
  const Settings settings = read_settings(tokens);
  Names unmodelled;
  for (const auto& [name, setting] : settings) {
    if (const auto parameter = find_parameter(name)) {
      card[*parameter] = setting.value;
    } else {
      check_other(name, setting, card, unmodelled);
    }
  }
  if (settings.contains("tnom")) card.tnom = settings.at("tnom").value;
  if (card.tnom <= -core::zero_celsius) fail_at(line, "TNOM={:g} °C is below absolute zero", card.tnom);
  if (card[Parameter::cox] <= 0.0) fail_at(line, "COX must be above 0");
  apply_fallbacks(settings, card);
  for (int i = 0; i < parameter_count; ++i) {
    const ParameterInfo& about = info(parameter_at(i));
    if (!std::isfinite(card.values[i]))
      fail_at(line, "the process parameters give no finite {}; state it", about.name);
    if (card.values[i] >= about.lowest || (parameter_at(i) == Parameter::e0 && card.values[i] == 0.0))
      continue;
    notify(notices, "{}:{}: {}={:g} is out of range; using {:g}", file, line, about.name, card.values[i],
           about.lowest);
    card.values[i] = about.lowest;
  }
  if (!unmodelled.empty()) {
    notify(notices,
           "{}:{}: card '{}' sets {}, which waferfit does not model; only the intrinsic channel current is "
           "computed",
           file, line, card.name, upper(join(unmodelled)));
  }
  return card;
}

}  // namespace

CardFile read_cards(const std::filesystem::path& path) {
  const std::string text = read_text(path);
  CardFile file;
  Names names;
  in_file(path, [&] {
    for (const Statement& statement : read_statements(text)) {
      const std::vector<Token>& tokens = statement.tokens;
      if (tokens.empty()) continue;
      if (lower(tokens[0].text).starts_with(".inc"))
        notify(file.warnings, "{}:{}: .include is not followed", path.string(), tokens[0].line);
      if (tokens.size() > 2 && tokens[1].text == "=")
        fail_at(tokens[0].line, "a line that continues a card must start with '+'");
      if (!same_letters(tokens[0].text, ".model")) continue;
      if (tokens.size() < 3) fail_at(tokens[0].line, "expected '.model NAME nmos' or '.model NAME pmos'");
      if (!same_letters(tokens[2].text, "nmos") && !same_letters(tokens[2].text, "pmos")) {
        notify(file.warnings, "{}:{}: passed over model '{}', which is neither nmos nor pmos", path.string(),
               tokens[0].line, excerpt(tokens[1].text));
        continue;
      }
      if (index_of(names, tokens[1].text) >= 0)
        fail_at(tokens[0].line, "a second card is named '{}'; rename one", excerpt(tokens[1].text));
      names.push_back(tokens[1].text);
      file.cards.push_back(read_card(statement, path.string(), file.warnings));
    }
  });
  if (file.cards.empty())
    fail("{}: no '.model NAME nmos' or '.model NAME pmos' statement was found", path.string());
  return file;
}

}  // namespace waferfit
