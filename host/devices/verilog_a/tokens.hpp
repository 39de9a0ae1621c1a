#pragma once

// Verilog-A text as tokens.

#include <string>
#include <string_view>
#include <vector>

#include "support/fail.hpp"

namespace waferfit::verilog_a {

struct Place {
  std::string_view file;
  int line = 0;
};

template <class... Args>
[[noreturn]] void refuse(const Place& place, fmt::format_string<Args...> format, Args&&... args) {
  fail("{}:{}: {}", place.file, place.line, fmt::format(format, std::forward<Args>(args)...));
}

/// Its text is a view of the source, which must outlive it.
struct Token {
  enum Kind : int {
    end,
    name,       ///< also of a system function, with its dollar sign
    directive,  ///< or a macro's use; without the mark before it
    integer,
    real,
    string,  ///< without its quotes
    symbol,
    stray,  ///< nothing in the language; harmless where a condition leaves it out
  };
  Kind kind = end;
  std::string_view text;
  Place place;
  bool starts_line = false;  ///< and that line does not continue another
  bool after_space = false;

  [[nodiscard]] bool is(std::string_view word) const {
    return (kind == name || kind == symbol) && text == word;
  }
};

std::vector<Token> tokenise(std::string_view text, std::string_view file);

/// Of an integer or a real, with its scale letter. Throws Error.
double number_of(const Token& token);

}  // namespace waferfit::verilog_a
