#pragma once

// SPICE text as statements, and a statement as words and NAME=VALUE pairs.

#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "support/fail.hpp"
#include "support/strings.hpp"

namespace waferfit::spice {

/// A line and its continuations, without comments. In lower case, but for the names of files.
struct Statement {
  struct Start {
    std::size_t offset;
    std::size_t line;
  };
  const std::string* file;
  std::string text;
  std::vector<Start> starts;  ///< of each line in `text`
};

/// A part of a statement, which must outlive it.
struct Phrase {
  Phrase() = default;
  explicit Phrase(const Statement& whole) : statement(&whole), text(whole.text) {}

  /// Such as "cards.lib:7".
  [[nodiscard]] std::string place() const;
  /// Without blanks at its ends.
  [[nodiscard]] Phrase part(std::size_t from, std::size_t to = std::string_view::npos) const;
  /// Removes and returns what comes before a blank, a comma or a round bracket.
  std::string_view take_word();

  const Statement* statement = nullptr;
  std::string_view text;
};

template <class... Args>
[[noreturn]] void refuse(const Phrase& where, fmt::format_string<Args...> format, Args&&... args) {
  fail("{}: {}", where.place(), fmt::format(format, std::forward<Args>(args)...));
}

using Words = std::vector<std::string_view>;

struct Assignment {
  std::string_view name;
  Phrase value;
  bool is_function = false;  ///< NAME(FORMALS)=VALUE
  std::string_view formals;
};

/// WORD WORD ... NAME=VALUE NAME=VALUE ...
struct Fields {
  Words words;
  std::vector<Assignment> assignments;

  /// The last one of that name, or null.
  [[nodiscard]] const Assignment* find(std::string_view name) const;
};

inline bool is_blank(char c) { return c == ' ' || c == '\t'; }
inline bool is_name_character(char c) { return is_letter(c) || is_digit(c) || c == '_' || c == '.'; }

/// `file` names the text in messages, and must outlive the result. `.control` blocks are left out.
std::vector<Statement> split_statements(std::string_view text, const std::string& file);

Words words_of(Phrase phrase);

/// A value runs up to the next NAME=, so it may hold blanks.
Fields fields_of(const Phrase& phrase);

}  // namespace waferfit::spice
