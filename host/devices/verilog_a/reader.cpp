#include "devices/verilog_a/reader.hpp"

#include <algorithm>
#include <ranges>

#include "devices/verilog_a/limits.hpp"
#include "support/strings.hpp"

namespace waferfit::verilog_a {

const Token& Reader::peek(std::size_t ahead) const {
  return tokens_[std::min(at_ + ahead, tokens_.size() - 1)];
}

const Token& Reader::next() {
  if (peek().kind == Token::end) unexpected("more");
  return tokens_[at_++];
}

bool Reader::accept(std::string_view word) {
  if (!peek().is(word)) return false;
  ++at_;
  return true;
}

void Reader::expect(std::string_view word) {
  if (accept(word)) return;
  // A missing semicolon belongs to the line before.
  if (word == ";" && at_ > 0 && peek().starts_line)
    refuse(tokens_[at_ - 1].place, "expected ';' after '{}'", excerpt(tokens_[at_ - 1].text));
  unexpected(fmt::format("'{}'", word));
}

const Token& Reader::expect_name() {
  if (peek().kind != Token::name) unexpected("a name");
  return next();
}

void Reader::unexpected(std::string_view wanted) const {
  if (peek().is("[") && at_ > 0)
    refuse(peek().place, "arrays and buses are not supported (after '{}')", excerpt(tokens_[at_ - 1].text));
  refuse(peek().place, "expected {}, and found '{}'", wanted, excerpt(peek().text));
}

void Reader::declare(const Token& name, Symbol symbol) {
  if (!scopes_.back().emplace(name.text, symbol).second)
    refuse(name.place, "'{}' is declared twice", excerpt(name.text));
}

int Reader::declare_variable(const Token& name, bool integer) {
  const auto index = static_cast<int>(module.integer_variables.size());
  declare(name, {Symbol::variable, index});
  module.integer_variables.push_back(integer ? 1 : 0);
  return index;
}

std::optional<Symbol> Reader::find(std::string_view name) const {
  for (auto scope = scopes_.rbegin(); scope != scopes_.rend(); ++scope) {
    if (const auto found = scope->find(name); found != scope->end()) return found->second;
  }
  return std::nullopt;
}

int Reader::expect_symbol(Symbol::Kind kind, std::string_view what) {
  const Token& name = expect_name();
  const std::optional<Symbol> symbol = find(name.text);
  if (!symbol || symbol->kind != kind)
    refuse(name.place, "'{}' is not declared as {}", excerpt(name.text), what);
  return symbol->index;
}

Reader::Nested::Nested(Reader& reader) : reader_(reader) {
  if (++reader.depth_ > limits::nesting)
    refuse(reader.peek().place, "the text is nested over {} deep", limits::nesting);
}

std::map<std::string_view, std::string_view> parse_attributes(Reader& reader) {
  std::map<std::string_view, std::string_view> attributes;
  while (reader.accept("(*")) {
    while (!reader.accept("*)")) {
      if (reader.peek(1).is("=") && reader.peek(2).kind == Token::string)
        attributes[reader.peek().text] = reader.peek(2).text;
      reader.next();
    }
  }
  return attributes;
}

}  // namespace waferfit::verilog_a
