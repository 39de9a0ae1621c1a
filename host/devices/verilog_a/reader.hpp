#pragma once

// What the parsers of declarations, statements and expressions share: the tokens, and the names in scope.

#include <unordered_map>

#include "devices/verilog_a/syntax.hpp"

namespace waferfit::verilog_a {

struct Symbol {
  enum Kind : int { node, branch, parameter, variable, function };
  Kind kind;
  int index;
};

class Reader {
 public:
  Reader(std::vector<Token> tokens, Module& target) : module(target), tokens_(std::move(tokens)) {}

  [[nodiscard]] const Token& peek(std::size_t ahead = 0) const;
  const Token& next();
  bool accept(std::string_view word);
  void expect(std::string_view word);
  const Token& expect_name();
  [[noreturn]] void unexpected(std::string_view wanted) const;

  void open_scope() { scopes_.emplace_back(); }
  void close_scope() { scopes_.pop_back(); }
  void declare(const Token& name, Symbol symbol);
  int declare_variable(const Token& name, bool integer);
  [[nodiscard]] std::optional<Symbol> find(std::string_view name) const;
  /// Throws Error for a name that is of another kind, or unknown.
  int expect_symbol(Symbol::Kind kind, std::string_view what);

  /// Counts one level of nesting while it lives.
  class Nested {
   public:
    explicit Nested(Reader& reader);
    Nested(const Nested&) = delete;
    Nested& operator=(const Nested&) = delete;
    ~Nested() { --reader_.depth_; }

   private:
    Reader& reader_;
  };

  Module& module;

 private:
  std::vector<Token> tokens_;
  std::size_t at_ = 0;
  int depth_ = 0;
  std::vector<std::unordered_map<std::string_view, Symbol>> scopes_{1};
};

/// The NAME=VALUE pairs of any (* *) here whose values are text.
std::map<std::string_view, std::string_view> parse_attributes(Reader& reader);
/// After `real` or `integer`. First values become assignments in `block`.
void parse_variables(Reader& reader, bool integer, Statement& block);
Statement parse_statement(Reader& reader);
Expression parse_expression(Reader& reader);
/// After the opening bracket, and through the closing one.
std::vector<Expression> parse_arguments(Reader& reader);
Expression built_in(std::string_view name, const Place& place, std::vector<Expression> operands);

}  // namespace waferfit::verilog_a
