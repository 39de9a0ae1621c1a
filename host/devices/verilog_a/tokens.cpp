#include "devices/verilog_a/tokens.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <utility>

#include "support/strings.hpp"

namespace waferfit::verilog_a {
namespace {

constexpr std::string_view scale_letters = "TGMKkmunpfa";
constexpr std::array scale_exponents{12, 9, 6, 3, 3, -3, -6, -9, -12, -15, -18};
constexpr char directive_mark = '\x60';

bool is_name_part(char c) { return is_letter(c) || is_digit(c) || c == '_' || c == '$'; }

class Scanner {
 public:
  Scanner(std::string_view text, std::string_view file) : text_(text), place_{file, 1} {}

  std::vector<Token> scan() {
    std::vector<Token> tokens;
    for (bool first = true;; first = false) {
      const std::size_t before = at_;
      const bool starts_line = skip_space() || first;
      if (at_ >= text_.size()) return tokens;
      const std::size_t start = at_;
      const Token::Kind kind = scan_token();
      std::string_view text = text_.substr(start, at_ - start);
      if (kind == Token::string) text = text.substr(1, text.size() - 2);
      if (kind == Token::directive || (kind == Token::name && text[0] == '\\')) text.remove_prefix(1);
      tokens.push_back({kind, text, place_, starts_line, start > before});
    }
  }

 private:
  [[nodiscard]] char peek(std::size_t ahead = 0) const {
    return at_ + ahead < text_.size() ? text_[at_ + ahead] : '\0';
  }

  template <class Test>
  void skip_while(const Test& test) {
    while (at_ < text_.size() && test(peek())) ++at_;
  }

  /// Returns whether a line ended that no backslash continues.
  bool skip_space() {
    bool ended = false;
    bool continued = false;
    while (at_ < text_.size()) {
      const char c = peek();
      if (c == '\n') {
        ended |= !std::exchange(continued, false);
        ++place_.line;
        ++at_;
      } else if (c == '\\' && !is_name_part(peek(1))) {
        continued = true;
        ++at_;
      } else if (c == '/' && peek(1) == '/') {
        skip_while([](char next) { return next != '\n'; });
        continued |= trim(text_.substr(0, at_)).ends_with('\\');
      } else if (c == '/' && peek(1) == '*') {
        skip_comment();
      } else if (c == ' ' || c == '\t' || c == '\r' || c == '\f') {
        ++at_;
      } else {
        break;
      }
    }
    return ended;
  }

  void skip_comment() {
    const std::size_t end = text_.find("*/", at_ + 2);
    if (end == std::string_view::npos) refuse(place_, "this comment is never closed");
    place_.line += static_cast<int>(std::ranges::count(text_.substr(at_, end - at_), '\n'));
    at_ = end + 2;
  }

  Token::Kind scan_token() {
    const char first = peek();
    if (is_digit(first) || (first == '.' && is_digit(peek(1)))) return scan_number();
    ++at_;
    // A backslash lets a name be spelt like a word of the language.
    if (is_name_part(first) || first == directive_mark || first == '\\') {
      skip_while(is_name_part);
      return first == directive_mark ? Token::directive : Token::name;
    }
    if (first == '"') {
      for (; at_ < text_.size() && peek() != '"' && peek() != '\n'; ++at_) {
        if (peek() != '\\' || peek(1) == '\0') continue;
        ++at_;
        place_.line += peek() == '\n' ? 1 : 0;  // a macro's text may go on in the next line
      }
      if (peek() != '"') return Token::stray;
      ++at_;
      return Token::string;
    }
    for (const std::string_view pair :
         {"<+", "<=", ">=", "==", "!=", "&&", "||", "**", "<<", ">>", "(*", "*)"}) {
      if (first != pair[0] || peek() != pair[1]) continue;
      ++at_;
      return Token::symbol;
    }
    return std::string_view("+-*/%<>=!&|^~?:;,.()[]{}@#'").find(first) == std::string_view::npos
               ? Token::stray
               : Token::symbol;
  }

  Token::Kind scan_number() {
    const auto skip_digits = [&] { skip_while([](char c) { return is_digit(c) || c == '_'; }); };
    Token::Kind kind = Token::integer;
    skip_digits();
    if (peek() == '.') {
      kind = Token::real;
      ++at_;
      skip_digits();
    }
    const std::size_t sign = peek(1) == '+' || peek(1) == '-' ? 1 : 0;
    if ((peek() == 'e' || peek() == 'E') && is_digit(peek(1 + sign))) {
      kind = Token::real;
      at_ += 1 + sign;
      skip_digits();
    } else if (scale_letters.find(peek()) != std::string_view::npos) {
      kind = Token::real;
      ++at_;
    }
    if (!is_name_part(peek())) return kind;
    skip_while(is_name_part);
    return Token::stray;
  }

  std::string_view text_;
  Place place_;
  std::size_t at_ = 0;
};

}  // namespace

std::vector<Token> tokenise(std::string_view text, std::string_view file) {
  return Scanner(text, file).scan();
}

double number_of(const Token& token) {
  std::string digits(token.text);
  std::erase(digits, '_');
  if (const std::size_t scale = scale_letters.find(digits.back()); scale != std::string_view::npos) {
    digits.pop_back();
    digits += fmt::format("e{}", scale_exponents.at(scale));
  }
  double value = 0.0;
  if (std::from_chars(digits.data(), digits.data() + digits.size(), value).ec != std::errc())
    refuse(token.place, "the number {} is out of range", excerpt(token.text));
  return value;
}

}  // namespace waferfit::verilog_a
