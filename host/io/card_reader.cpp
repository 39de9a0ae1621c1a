// SPICE `.model` statements into cards.

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "core/physics.hpp"
#include "devices/built_in.hpp"
#include "devices/card_text.hpp"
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
    const auto value = spice_number(tokens[i + 2].text);
    if (!value)
      fail_at(tokens[i + 2].line, "{} is \"{}\", which is not a number; expressions are not evaluated",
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

/// A value beyond where the equations hold is moved there, as simulators do.
void limit_values(ModelCard& card, const std::string& place, Notices& notices) {
  for (ParameterId p = 0; p < std::ssize(card.values); ++p) {
    const ParameterInfo& about = info(card, p);
    if (!std::isfinite(card[p]))
      fail("{}: the process parameters give no finite {}; state it", place, about.name);
    if (card[p] >= about.lowest || (about.zero_switches_off && card[p] == 0.0)) continue;
    notify(notices, "{}: {}={:g} is out of range; using {:g}", place, about.name, card[p], about.lowest);
    card[p] = about.lowest;
  }
}

ModelCard read_card(const Statement& statement, const DeviceModel& model, const std::string& file,
                    Notices& notices) {
  const std::vector<Token>& tokens = statement.tokens;
  const std::size_t line = tokens[0].line;
  ModelCard card = model.default_card(same_letters(tokens[2].text, "pmos") ? Polarity::pmos : Polarity::nmos);
  card.name = tokens[1].text;
  read_size(statement.size_comment, line, card);
  if (!statement.range_comment.empty()) card.fitted_on = read_range(statement.range_comment, line);
  const CardSettings settings = read_settings(tokens, model, file);
  for (const auto& [name, setting] : settings.by_name) {
    if (const auto parameter = model.find(name)) card[*parameter] = setting.value;
    if (name == "tnom") card.tnom = setting.value;
  }
  if (card.tnom <= -core::zero_celsius) fail_at(line, "TNOM={:g} °C is below absolute zero", card.tnom);
  Notices of_the_model;
  model.read_other_settings(card, settings, of_the_model);
  limit_values(card, settings.place, notices);
  append(notices, of_the_model);
  return card;
}

std::vector<ModelCard> read_all_cards(const std::filesystem::path& path, const DeviceModel& model,
                                      Notices& notices) {
  const std::string text = read_text(path);
  std::vector<ModelCard> cards;
  Names names;
  in_file(path, [&] {
    for (const Statement& statement : read_statements(text)) {
      const std::vector<Token>& tokens = statement.tokens;
      if (tokens.empty()) continue;
      if (lower(tokens[0].text).starts_with(".inc"))
        notify(notices, "{}:{}: .include is not followed", path.string(), tokens[0].line);
      if (tokens.size() > 2 && tokens[1].text == "=")
        fail_at(tokens[0].line, "a line that continues a card must start with '+'");
      if (!same_letters(tokens[0].text, ".model")) continue;
      if (tokens.size() < 3) fail_at(tokens[0].line, "expected '.model NAME nmos' or '.model NAME pmos'");
      if (!same_letters(tokens[2].text, "nmos") && !same_letters(tokens[2].text, "pmos")) {
        notify(notices, "{}:{}: passed over model '{}', which is neither nmos nor pmos", path.string(),
               tokens[0].line, excerpt(tokens[1].text));
        continue;
      }
      if (index_of(names, tokens[1].text) >= 0)
        fail_at(tokens[0].line, "a second card is named '{}'; rename one", excerpt(tokens[1].text));
      names.push_back(tokens[1].text);
      cards.push_back(read_card(statement, model, path.string(), notices));
    }
  });
  if (cards.empty())
    fail("{}: no '.model NAME nmos' or '.model NAME pmos' statement was found", path.string());
  return cards;
}

}  // namespace

std::vector<ModelCard> read_model_cards(const std::filesystem::path& path, Diagnostics& diagnostics,
                                        const Names& card_names, const DeviceModelPointer& model) {
  Notices notices;
  std::vector<ModelCard> cards = read_all_cards(path, model ? *model : *default_device_model(), notices);
  report(diagnostics, Topic::cards, notices);
  if (card_names.empty()) return cards;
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
