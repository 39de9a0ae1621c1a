#include "io/library/statements.hpp"

#include <algorithm>

#include "io/limits.hpp"
#include "text/lines.hpp"

namespace waferfit::spice {
namespace {

bool begins_with(std::string_view line, std::string_view keyword) {
  return same_letters(line.substr(0, keyword.size()), keyword);
}

/// `$` may be part of a node's name, and `//` of a path.
std::string_view without_comment(std::string_view line, bool names_file) {
  for (std::size_t i = 0; i < line.size(); ++i) {
    const char c = line[i];
    if (names_file && (c == '"' || c == '\'')) {
      i = std::min(line.find(c, i + 1), line.size());
    } else if (c == ';' || c == '$' || c == '/') {
      const bool starts_word = i == 0 || is_blank(line[i - 1]) || (i == 1 && line[0] == '+');
      const char next = i + 1 < line.size() ? line[i + 1] : ' ';
      if (c == ';' || (c == '$' && (starts_word || is_blank(next))) ||
          (c == '/' && next == '/' && (starts_word || !names_file)))
        return trim(line.substr(0, i));
    }
  }
  return line;
}

void skip_control_block(Lines& lines, const std::string& file) {
  const std::size_t first = lines.number();
  for (std::string_view line; lines.next(line);) {
    if (begins_with(trim(line), ".endc")) return;
  }
  fail("{}:{}: this .control is never closed; add .endc", file, first);
}

void add_line(Statement& statement, std::string_view line, std::size_t number, bool keep_case) {
  if (line.empty() && !statement.starts.empty()) return;
  if (!statement.text.empty()) statement.text += ' ';
  const std::size_t offset = statement.text.size();
  statement.starts.push_back({offset, number});
  statement.text += line;
  if (keep_case) return;
  for (char& c : std::span(statement.text).subspan(offset))
    c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
}

/// The next `=` from `from` that is outside brackets and quotes and is no part of a comparison.
std::size_t find_equals(std::string_view text, std::size_t from) {
  std::size_t depth = 0;
  bool quoted = false;
  for (std::size_t i = from; i < text.size(); ++i) {
    switch (text[i]) {
      case '\'':
      case '"': quoted = !quoted; break;
      case '(':
      case '{': ++depth; break;
      case ')':
      case '}': depth -= depth > 0 ? 1 : 0; break;
      case '<':
      case '>':
      case '!':
      case '=':
        if (i + 1 < text.size() && text[i + 1] == '=') {
          ++i;
        } else if (text[i] == '=' && depth == 0 && !quoted) {
          return i;
        }
        break;
      default: break;
    }
  }
  return std::string_view::npos;
}

/// Takes NAME or NAME(FORMALS) off the end of what stands before an `=`.
Assignment take_target(Phrase& before) {
  Assignment target;
  if (const std::size_t open = before.text.ends_with(')') ? before.text.rfind('(') : std::string_view::npos;
      open != std::string_view::npos) {
    target.is_function = true;
    target.formals = before.part(open + 1, before.text.size() - 1).text;
    before = before.part(0, open);
  }
  std::size_t start = before.text.size();
  while (start > 0 && is_name_character(before.text[start - 1])) --start;
  target.name = before.text.substr(start);
  const bool apart =
      start == 0 || std::string_view(" \t,:)}'\"").find(before.text[start - 1]) != std::string_view::npos;
  if (target.name.empty() || is_digit(target.name[0]) || !apart) {
    const Phrase word = before.part(before.text.find_last_of(" \t") + 1);
    refuse(word, "expected NAME=VALUE at \"{}=\"", excerpt(word.text));
  }
  before = before.part(0, start);
  return target;
}

Phrase without_last_comma(const Phrase& value) {
  return value.text.ends_with(',') ? value.part(0, value.text.size() - 1) : value;
}

}  // namespace

std::string Phrase::place() const {
  const auto offset = static_cast<std::size_t>(text.data() - statement->text.data());
  const auto after = std::ranges::upper_bound(statement->starts, offset, {}, &Statement::Start::offset);
  return fmt::format("{}:{}", *statement->file, std::prev(after)->line);
}

Phrase Phrase::part(std::size_t from, std::size_t to) const {
  to = std::min(to, text.size());
  from = std::min(from, to);
  while (from < to && is_blank(text[from])) ++from;
  while (from < to && is_blank(text[to - 1])) --to;
  Phrase result = *this;
  result.text = text.substr(from, to - from);
  return result;
}

std::string_view Phrase::take_word() {
  constexpr std::string_view separators = " \t,()";
  const std::size_t start = std::min(text.find_first_not_of(separators), text.size());
  const std::string_view word = text.substr(start, text.find_first_of(separators, start) - start);
  *this = part(start + word.size());
  return word;
}

const Assignment* Fields::find(std::string_view name) const {
  const auto found = std::ranges::find(assignments.rbegin(), assignments.rend(), name, &Assignment::name);
  return found == assignments.rend() ? nullptr : &*found;
}

std::vector<Statement> split_statements(std::string_view text, const std::string& file) {
  std::vector<Statement> statements;
  bool continued = false;
  Lines lines(text);
  for (std::string_view line; lines.next(line);) {
    line = trim(line);
    if (line.empty() || line[0] == '*' || line[0] == '#') continue;
    if (line[0] == '.' && begins_with(line, ".control")) {
      skip_control_block(lines, file);
      continue;
    }
    const bool names_file = line[0] == '.' && (begins_with(line, ".inc") || begins_with(line, ".lib"));
    line = without_comment(line, names_file);
    if (line.empty()) continue;
    if (line[0] == '+') {
      if (statements.empty())
        fail("{}:{}: this line starts with '+', but there is none before it to continue", file,
             lines.number());
      line.remove_prefix(1);
    } else if (!continued) {
      if (statements.size() == limits::library_statements)
        fail("{}: more statements than the limit of {}; split it", file, limits::library_statements);
      statements.push_back({&file, {}, {}});
    }
    continued = line.ends_with('\\');
    while (line.ends_with('\\')) line.remove_suffix(1);
    Statement& statement = statements.back();
    add_line(statement, line, lines.number(),
             names_file || begins_with(statement.text, ".inc") || begins_with(statement.text, ".lib"));
    if (statement.text.size() > limits::line_bytes)
      refuse(Phrase(statement), "this statement is longer than the limit of {} MiB",
             limits::line_bytes >> 20U);
  }
  return statements;
}

Words words_of(Phrase phrase) {
  Words found;
  for (std::string_view word = phrase.take_word(); !word.empty(); word = phrase.take_word()) {
    if (word != "params:") found.push_back(word);
  }
  return found;
}

Fields fields_of(const Phrase& phrase) {
  Fields fields;
  for (std::size_t from = 0;;) {
    const std::size_t equals = find_equals(phrase.text, from);
    Phrase before = phrase.part(from, equals);
    const Assignment next = equals == std::string_view::npos ? Assignment{} : take_target(before);
    if (from == 0) {
      fields.words = words_of(before);
    } else {
      fields.assignments.back().value = without_last_comma(before);
    }
    if (equals == std::string_view::npos) return fields;
    fields.assignments.push_back(next);
    from = equals + 1;
  }
}

}  // namespace waferfit::spice
