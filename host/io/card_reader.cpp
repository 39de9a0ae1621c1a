// SPICE `.model` statements into cards.

#include <algorithm>
#include <charconv>
#include <cmath>
#include <map>
#include <utility>

#include "devices/built_in.hpp"
#include "devices/card_text.hpp"
#include "io/card_settings.hpp"
#include "io/library_cards.hpp"
#include "io/text.hpp"
#include "model/cards.hpp"
#include "model/fitted_range.hpp"
#include "table/result.hpp"
#include "text/numbers.hpp"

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
  std::string instance_comment;
};

void add_tokens(std::string_view text, std::size_t line, std::vector<Token>& tokens) {
  std::string spaced;
  for (const char c : text) spaced += c == '=' ? std::string(" = ") : std::string(1, c);
  for (const std::string& word : words(spaced, " \t(),")) {
    if (!trim(word).empty()) tokens.push_back({std::string(trim(word)), line});
  }
}

std::vector<Statement> read_statements(std::string_view text) {
  std::vector<Statement> statements;
  Statement next;
  bool continued = false;
  Lines lines(text);
  for (std::string_view line; lines.next(line);) {
    line = trim(line);
    if (line.starts_with(card_size_mark)) next.size_comment = line.substr(card_size_mark.size());
    if (line.starts_with(card_range_mark)) next.range_comment = line.substr(card_range_mark.size());
    if (line.starts_with(card_instance_mark)) next.instance_comment = line.substr(card_instance_mark.size());
    line = trim(line.substr(0, std::min({line.find(';'), line.find('$'), line.find("//")})));
    if (line.empty() || line.starts_with('*') || line.starts_with('#')) continue;
    if (line.starts_with('+')) {
      line.remove_prefix(1);
      continued = true;
    }
    if (!continued || statements.empty()) statements.push_back(std::exchange(next, {}));
    continued = line.ends_with('\\');
    add_tokens(line.substr(0, line.size() - (continued ? 1 : 0)), lines.number(), statements.back().tokens);
  }
  return statements;
}

/// A number, bare or in the braces or quotes of an expression.
std::optional<double> spice_number(std::string_view text) {
  if (text.size() > 2 && (text.front() == '{' || text.front() == '\''))
    text = text.substr(1, text.size() - 2);
  // Measurements take the largest numbers for an instrument's mark of overflow; a card means them.
  double value = 0.0;
  const char* end = text.data() + text.size();
  const auto plain = std::from_chars(text.data() + (text.starts_with('+') ? 1 : 0), end, value);
  return plain.ec == std::errc() && plain.ptr == end && std::isfinite(value) ? value : parse_number(text);
}

/// 4.6.1 is 4.61.
std::optional<double> version_number(std::string text) {
  if (std::ranges::count(text, '.') == 2) text.erase(text.rfind('.'), 1);
  return spice_number(text);
}

CardSettings read_settings(const std::vector<Token>& tokens, const DeviceModel& model,
                           const std::string& file) {
  const auto place = [&](const Token& token) { return fmt::format("{}:{}", file, token.line); };
  CardSettings settings{place(tokens[0]), {}};
  for (std::size_t i = 3; i < tokens.size(); i += 3) {
    const Token& key = tokens[i];
    if (i + 2 >= tokens.size() || tokens[i + 1].text != "=") {
      fail_at(key.line, "expected NAME=VALUE at \"{}\"{}", excerpt(key.text),
              is_digit(key.text[0]) ? "; SPICE takes decimal points, not commas" : "");
    }
    const std::string& text = tokens[i + 2].text;
    const auto value = same_letters(key.text, "version") ? version_number(text) : spice_number(text);
    if (!value)
      fail_at(tokens[i + 2].line, "{} is \"{}\", which is not a number; put an expression in braces",
              excerpt(key.text), excerpt(tokens[i + 2].text));
    const auto parameter = model.find(key.text);
    if (!settings.by_name
             .insert({lower(parameter ? model.info(*parameter).name : key.text), {*value, place(key)}})
             .second) {
      fail_at(key.line, "{} is given twice; keep one", excerpt(key.text));
    }
  }
  return settings;
}

void read_size(const std::string& comment, std::size_t line, ModelCard& card) {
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

/// 0 when the statement has none.
double level_of(const std::vector<Token>& tokens) {
  for (std::size_t i = 3; i + 2 < tokens.size(); ++i) {
    if (same_letters(tokens[i].text, "level")) return spice_number(tokens[i + 2].text).value_or(0.0);
  }
  return 0.0;
}

ModelCard read_card(Statement statement, const DeviceModel& model, const std::string& file,
                    Notices& notices) {
  std::vector<Token>& tokens = statement.tokens;
  const std::size_t line = tokens[0].line;
  add_tokens(statement.instance_comment, line, tokens);
  ModelCard card =
      card_from_settings(model, tokens[1].text, tokens[2].text, read_settings(tokens, model, file), notices);
  read_size(statement.size_comment, line, card);
  if (!statement.range_comment.empty()) card.fitted_on = read_range(statement.range_comment, line);
  return card;
}

bool is_model(const Statement& statement) {
  return statement.tokens.size() > 2 && same_letters(statement.tokens[0].text, ".model");
}

/// A file of plain cards is read by this file's own rules, which keep waferfit's comments. A file with cards
/// of the default model is one, whatever else it holds, unless they have expressions.
bool is_library(const std::vector<Statement>& statements, const DeviceModelPointer& chosen) {
  const Names bin_limits = words("lmin lmax wmin wmax");
  bool has_default_cards = false;
  bool has_structure = false;
  for (const Statement& statement : statements) {
    const std::vector<Token>& tokens = statement.tokens;
    for (const std::string_view word : {".lib", ".inc", ".subckt", ".param", ".opt"})
      has_structure |= !tokens.empty() && lower(tokens[0].text).starts_with(word);
    if (!is_model(statement)) continue;
    has_default_cards |= model_for(tokens[2].text, level_of(tokens), chosen) == default_device_model();
    for (const Token& token : tokens) {
      has_structure |= index_of(bin_limits, token.text) >= 0;
      if ((token.text[0] == '{' || token.text[0] == '\'') && !spice_number(token.text)) return true;
    }
  }
  return has_structure && !has_default_cards;
}

std::vector<ModelCard> read_all_cards(const std::filesystem::path& path,
                                      const std::vector<Statement>& statements,
                                      const DeviceModelPointer& chosen, Notices& notices) {
  Names other_types;
  std::vector<ModelCard> cards;
  Names names;
  in_file(path, [&] {
    for (const Statement& statement : statements) {
      const std::vector<Token>& tokens = statement.tokens;
      if (tokens.empty()) continue;
      if (lower(tokens[0].text).starts_with(".inc"))
        notify(notices, "{}:{}: .include is not followed", path.string(), tokens[0].line);
      if (tokens.size() > 2 && tokens[1].text == "=")
        fail_at(tokens[0].line, "a line that continues a card must start with '+'");
      if (!same_letters(tokens[0].text, ".model")) continue;
      if (tokens.size() < 3) fail_at(tokens[0].line, "expected '.model NAME nmos' or '.model NAME pmos'");
      const DeviceModelPointer model = model_for(tokens[2].text, level_of(tokens), chosen);
      if (!model) {
        other_types.push_back(excerpt(tokens[2].text));
        notify(notices, "{}:{}: passed over model '{}', which is neither nmos nor pmos", path.string(),
               tokens[0].line, excerpt(tokens[1].text));
        continue;
      }
      if (index_of(names, tokens[1].text) >= 0)
        fail_at(tokens[0].line, "a second card is named '{}'; rename one", excerpt(tokens[1].text));
      names.push_back(tokens[1].text);
      cards.push_back(read_card(statement, *model, path.string(), notices));
    }
  });
  if (cards.empty() && chosen && chosen->description().source)
    fail("{}: no '.model NAME {}' statement was found", path.string(), chosen->description().name);
  if (cards.empty())
    fail("{}: no '.model NAME nmos' or '.model NAME pmos' statement was found{}", path.string(),
         other_types.empty()
             ? ""
             : fmt::format("; if {} is a Verilog-A module, give its file as `device_model`", other_types[0]));
  return cards;
}

}  // namespace

std::vector<ModelCard> read_model_cards(const std::filesystem::path& path, Diagnostics& diagnostics,
                                        const Names& card_names, const DeviceModelPointer& model,
                                        const std::string& section) {
  Notices notices;
  const std::vector<Statement> statements = read_statements(read_text(path));
  const bool of_library = !section.empty() || is_library(statements, model);
  std::vector<ModelCard> cards = of_library ? read_library_cards(path, section, card_names, model, notices)
                                            : read_all_cards(path, statements, model, notices);
  report(diagnostics, Topic::cards, notices);
  if (card_names.empty() || of_library) return cards;
  const Names known = names_of(cards);
  std::vector<ModelCard> chosen;
  for (const std::string& name : card_names) {
    const int index = index_of(known, name);
    if (index < 0)
      fail("{}: no card is named '{}' (there are: {}){}", path.string(), excerpt(name), join_some(known),
           suggestion(name, known));
    chosen.push_back(cards[index]);
  }
  return chosen;
}

}  // namespace waferfit
