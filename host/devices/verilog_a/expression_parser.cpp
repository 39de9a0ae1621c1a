#include <algorithm>
#include <cmath>

#include "devices/verilog_a/built_ins.hpp"
#include "devices/verilog_a/limits.hpp"
#include "devices/verilog_a/reader.hpp"
#include "support/strings.hpp"

namespace waferfit::verilog_a {
namespace {

/// Higher binds more tightly; 0 for what is no binary operator.
int precedence_of(const Token& token) {
  static const std::unordered_map<std::string_view, int> levels{
      {"||", 1}, {"&&", 2}, {"|", 3},  {"^", 4},  {"&", 5},  {"==", 6}, {"!=", 6},
      {"<", 7},  {"<=", 7}, {">", 7},  {">=", 7}, {"<<", 8}, {">>", 8}, {"+", 9},
      {"-", 9},  {"*", 10}, {"/", 10}, {"%", 10}, {"**", 11}};
  if (token.kind != Token::symbol) return 0;
  const auto found = levels.find(token.text);
  return found == levels.end() ? 0 : found->second;
}

Expression with_operands(Expression expression, std::vector<Expression> operands) {
  for (const Expression& operand : operands)
    expression.height = std::max(expression.height, operand.height + 1);
  if (expression.height > limits::nesting)
    refuse(expression.place, "this expression is nested over {} deep", limits::nesting);
  expression.operands = std::move(operands);
  return expression;
}

template <class... Operands>
std::vector<Expression> list_of(Operands... operands) {
  std::vector<Expression> list;
  (list.push_back(std::move(operands)), ...);
  return list;
}

/// V(a, b), I(branch) and the like, after the opening bracket. The pair (b, a) is the branch (a, b), negated.
Expression parse_probe(Reader& reader, const Token& access) {
  const bool is_potential = access.is("V") || access.is("Temp") || access.is("potential");
  Expression probe{.kind = is_potential ? Expression::potential : Expression::flow, .place = access.place};
  if (reader.accept("<")) {
    reader.expect_symbol(Symbol::node, "a port");
    reader.expect(">");
    reader.expect(")");
    return built_in(port_current, access.place, {});
  }
  if (const auto symbol = reader.find(reader.peek().text); symbol && symbol->kind == Symbol::branch) {
    probe.index = reader.expect_symbol(Symbol::branch, "a branch");
    reader.expect(")");
    return probe;
  }
  const int from = reader.expect_symbol(Symbol::node, "a node or a branch");
  const int to = reader.accept(",") ? reader.expect_symbol(Symbol::node, "a node") : ground_node;
  reader.expect(")");
  std::vector<BranchDeclaration>& branches = reader.module.branches;
  const auto found = std::ranges::find_if(branches, [&](const BranchDeclaration& branch) {
    return !branch.named && std::minmax(branch.from, branch.to) == std::minmax(from, to);
  });
  probe.index = static_cast<int>(found - branches.begin());
  if (found == branches.end()) branches.push_back({from, to, false});
  if (branches.size() > limits::branches)
    refuse(access.place, "the module has more than the limit of {} branches", limits::branches);
  return branches[probe.index].from == from ? probe : built_in("-", access.place, list_of(probe));
}

Expression parse_call(Reader& reader, const Token& name, int index) {
  reader.expect("(");
  std::vector<Expression> arguments = parse_arguments(reader);
  const Function& function = reader.module.functions[index];
  if (arguments.size() != function.arguments.size())
    refuse(name.place, "{} takes {}, and has {}", excerpt(name.text),
           counted(function.arguments.size(), "argument"), arguments.size());
  for (std::size_t k = 0; k < arguments.size(); ++k) {
    if (function.arguments[k].written && arguments[k].kind != Expression::variable)
      refuse(name.place, "argument {} of {} is an output, and must be a variable", k + 1, excerpt(name.text));
  }
  const bool integer = reader.module.integer_variables[function.result] != 0;
  return with_operands({.kind = Expression::call, .integer = integer, .index = index, .place = name.place},
                       std::move(arguments));
}

Expression parse_name(Reader& reader) {
  const Token& name = reader.next();
  const bool called = reader.peek().is("(");
  const std::optional<Symbol> symbol = reader.find(name.text);
  if (symbol && symbol->kind == Symbol::function) return parse_call(reader, name, symbol->index);
  constexpr std::array<std::string_view, 6> access_functions{"V", "I", "Temp", "Pwr", "potential", "flow"};
  if (called && std::ranges::count(access_functions, name.text) > 0) {
    reader.next();
    return parse_probe(reader, name);
  }
  if (called || name.text.starts_with('$'))
    return built_in(name.text, name.place,
                    reader.accept("(") ? parse_arguments(reader) : std::vector<Expression>{});
  if (!symbol && name.is("inf")) return {.value = INFINITY, .place = name.place};
  if (!symbol || symbol->kind == Symbol::branch)
    refuse(name.place, "'{}' is not declared as a variable or a parameter before this line",
           excerpt(name.text));
  Expression named{.kind = Expression::port, .index = symbol->index, .name = name.text, .place = name.place};
  if (symbol->kind == Symbol::variable) {
    named.kind = Expression::variable;
    named.integer = reader.module.integer_variables[symbol->index] != 0;
  } else if (symbol->kind == Symbol::parameter) {
    named.kind = Expression::parameter;
    named.integer = reader.module.parameters[symbol->index].integer;
  }
  return named;
}

Expression parse_operand(Reader& reader) {
  const Reader::Nested nested(reader);
  const Token& token = reader.peek();
  if (token.kind == Token::name) return parse_name(reader);
  if (token.kind == Token::integer || token.kind == Token::real)
    return {.integer = token.kind == Token::integer, .value = number_of(reader.next()), .place = token.place};
  if (token.kind == Token::string)
    return {.kind = Expression::string, .name = reader.next().text, .place = token.place};
  if (reader.accept("+")) return parse_operand(reader);
  if (reader.accept("-") || reader.accept("!") || reader.accept("~"))
    return built_in(token.text, token.place, list_of(parse_operand(reader)));
  if (!reader.accept("(")) reader.unexpected("a value");
  Expression inner = parse_expression(reader);
  reader.expect(")");
  return inner;
}

Expression parse_binary(Reader& reader, int weakest) {
  Expression left = parse_operand(reader);
  for (int level = 0; (level = precedence_of(reader.peek())) >= weakest;) {
    const Token& sign = reader.next();
    left = built_in(sign.text, sign.place, list_of(std::move(left), parse_binary(reader, level + 1)));
  }
  return left;
}

}  // namespace

Expression built_in(std::string_view name, const Place& place, std::vector<Expression> operands) {
  Expression call =
      with_operands({.kind = Expression::built_in, .name = name, .place = place}, std::move(operands));
  resolve_built_in(call);
  return call;
}

Expression parse_expression(Reader& reader) {
  const Reader::Nested nested(reader);
  Expression condition = parse_binary(reader, 1);
  const Place place = reader.peek().place;
  if (!reader.accept("?")) return condition;
  Expression yes = parse_expression(reader);
  reader.expect(":");
  return built_in("?", place, list_of(std::move(condition), std::move(yes), parse_expression(reader)));
}

std::vector<Expression> parse_arguments(Reader& reader) {
  std::vector<Expression> arguments;
  if (reader.accept(")")) return arguments;
  do {
    arguments.push_back(parse_expression(reader));
  } while (reader.accept(","));
  reader.expect(")");
  return arguments;
}

}  // namespace waferfit::verilog_a
