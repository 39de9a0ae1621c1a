#include "propagation/deck_text.hpp"

#include <algorithm>
#include <charconv>
#include <optional>

#include "support/fail.hpp"

namespace waferfit {
namespace {

constexpr std::string_view blanks = " \t\n";

bool is_name_character(char c) { return is_letter(c) || is_digit(c) || c == '_'; }

/// ngspice takes ';' and "//" anywhere, and '$' at the start of a word.
std::size_t comment_start(std::string_view line) {
  for (std::size_t at = 0; at < line.size(); ++at) {
    const bool starts_word = at == 0 || std::string_view(" \t,").find(line[at - 1]) != std::string_view::npos;
    if (line[at] == ';' || line.substr(at, 2) == "//" || (line[at] == '$' && starts_word)) return at;
  }
  return line.size();
}

/// The deck, at the same positions, with blanks for all but the assignments of its top-level `.param`s. A
/// semicolon starts each statement.
std::string only_assignments(std::string_view text) {
  std::string kept(text.size(), ' ');
  int depth = 0;
  bool in_param = false;
  // The first line is the title.
  for (std::size_t end = text.find('\n'); end != std::string_view::npos;) {
    const std::size_t begin = end + 1;
    end = text.find('\n', begin);
    std::string_view line = text.substr(begin, end - begin);
    line = trim(line.substr(0, comment_start(line)));
    if (line.empty() || line.starts_with('*')) continue;
    const auto position = static_cast<std::size_t>(line.data() - text.data());
    const std::string keyword =
        line.starts_with('+') ? "+" : lower(line.substr(0, line.find_first_of(blanks)));
    depth += keyword == ".subckt" ? 1 : (keyword == ".ends" ? -1 : 0);
    if (keyword != "+") {
      in_param = keyword.starts_with(".param") && depth == 0;
      kept[position] = ';';
    }
    if (in_param) line.substr(keyword.size()).copy(&kept[position + keyword.size()], line.size());
  }
  return kept;
}

struct Assignment {
  std::string_view name;
  std::string_view value;
};

/// Each value reaches to the next name that is assigned, so an expression is seen whole.
std::vector<Assignment> assignments_in(std::string_view statement) {
  std::vector<Assignment> found;
  std::size_t value_start = 0;
  const auto end_value = [&](std::size_t end) {
    if (!found.empty()) found.back().value = trim(statement.substr(value_start, end - value_start));
  };
  for (std::size_t at = 1; at < statement.size(); ++at) {
    const bool compares = std::string_view("=<>!").find(statement[at - 1]) != std::string_view::npos ||
                          statement.substr(at, 2) == "==";
    if (statement[at] != '=' || compares) continue;
    // A function's name comes with its arguments, and so is never taken for a parameter's.
    const std::string_view left = trim(statement.substr(value_start, at - value_start));
    std::size_t name = left.ends_with(')') ? std::min(left.rfind('('), left.size()) : left.size();
    while (name > 0 && is_name_character(left[name - 1])) --name;
    if (name == left.size()) continue;
    end_value(static_cast<std::size_t>(left.data() - statement.data()) + name);
    found.push_back({left.substr(name), {}});
    value_start = at + 1;
  }
  end_value(statement.size());
  return found;
}

/// The power of ten that a number's letters stand for. Other letters are a unit, which ngspice ignores.
/// Nothing for "a" and "mil", which its versions read differently.
std::optional<int> scale_of_suffix(const std::string& letters) {
  static const std::vector<std::pair<std::string_view, int>> scales{
      {"meg", 6}, {"t", 12}, {"g", 9},  {"k", 3},   {"m", -3},
      {"u", -6},  {"µ", -6}, {"n", -9}, {"p", -12}, {"f", -15}};
  if (letters.starts_with('a') || letters.starts_with("mil")) return std::nullopt;
  const auto scale =
      std::ranges::find_if(scales, [&](const auto& one) { return letters.starts_with(one.first); });
  const std::string unit = letters.substr(scale == scales.end() ? 0 : scale->first.size());
  if (!std::ranges::all_of(unit, is_letter)) return std::nullopt;
  return scale == scales.end() ? 0 : scale->second;
}

/// A number with its scale, bare or in the brackets or quotes of an expression.
std::optional<double> plain_number(std::string_view text) {
  for (const std::string_view pair : {"{}", "''", "\"\"", "()"}) {
    if (text.size() >= 2 && text.front() == pair[0] && text.back() == pair[1])
      text = trim(text.substr(1, text.size() - 2));
  }
  if (text.starts_with('+')) text.remove_prefix(1);
  double number = 0.0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || !std::isfinite(number)) return std::nullopt;
  const std::string digits = lower(text.substr(0, static_cast<std::size_t>(end - text.data())));
  const auto scale = scale_of_suffix(lower(text.substr(digits.size())));
  if (!scale) return std::nullopt;
  if (digits.find('e') != std::string::npos) return number * std::pow(10.0, *scale);
  // Through the exponent, "0.1u" is the very double that 1e-7 is.
  const std::string scaled = fmt::format("{}e{}", digits, *scale);
  std::from_chars(scaled.data(), scaled.data() + scaled.size(), number);
  return number;
}

struct Definition {
  std::size_t position;
  std::size_t size;
  double value;
};

std::optional<Assignment> last_assignment(std::string_view assignments, const std::string& name) {
  std::optional<Assignment> last;
  for (std::size_t begin = assignments.find(';'); begin != std::string_view::npos;) {
    const std::size_t end = assignments.find(';', begin + 1);
    for (const Assignment& one : assignments_in(assignments.substr(begin + 1, end - begin - 1))) {
      if (same_letters(one.name, name)) last = one;
    }
    begin = end;
  }
  if (last && last->value.ends_with(',')) last->value = trim(last->value.substr(0, last->value.size() - 1));
  return last;
}

Definition find_definition(const DeckOutputs& deck, std::string_view assignments, const std::string& name) {
  const std::optional<Assignment> last = last_assignment(assignments, name);
  if (!last)
    fail(
        "{}: there is no '.param {}=VALUE' outside subcircuits and included files; the first line is a title",
        deck.path, excerpt(name));
  const auto position_of = [&](std::string_view part) { return part.data() - assignments.data(); };
  const std::string_view text = last->value;
  const auto value = plain_number(text);
  if (!value)
    fail("{}:{}: .param {} is \"{}\"; a statistical parameter must be a plain number, such as 0.45 or 2.5n",
         deck.path, 1 + std::count(deck.text.begin(), deck.text.begin() + position_of(last->name), '\n'),
         name, excerpt(join(words(text), " ")));
  return {static_cast<std::size_t>(position_of(text)), text.size(), *value};
}

}  // namespace

double parameter_in_deck(const DeckOutputs& deck, const std::string& name) {
  return find_definition(deck, only_assignments(deck.text), name).value;
}

std::optional<double> find_parameter_in_deck(const DeckOutputs& deck, const std::string& name) {
  const std::string assignments = only_assignments(deck.text);
  const std::optional<Assignment> last = last_assignment(assignments, name);
  return last ? plain_number(last->value) : std::nullopt;
}

std::vector<ParameterPlace> places_of_parameters(const DeckOutputs& deck, const Names& parameters) {
  const std::string assignments = only_assignments(deck.text);
  std::vector<ParameterPlace> places;
  for (const std::string& name : parameters) {
    const Definition old = find_definition(deck, assignments, name);
    places.push_back({old.position, old.size, places.size()});
  }
  std::ranges::sort(places, {}, &ParameterPlace::position);
  return places;
}

std::string with_parameters(std::string_view text, const std::vector<ParameterPlace>& places,
                            const std::vector<double>& values) {
  std::string edited;
  std::size_t done = 0;
  for (const ParameterPlace& place : places) {
    if (place.position < done) continue;  // a name that was given twice
    edited += fmt::format("{}{}", text.substr(done, place.position - done), values[place.parameter]);
    done = place.position + place.size;
  }
  return edited.append(text.substr(done));
}

std::string_view without_comment(std::string_view line) { return line.substr(0, comment_start(line)); }

}  // namespace waferfit
