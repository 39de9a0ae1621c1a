// A module and its declarations.

#include "devices/verilog_a/parser.hpp"

#include <algorithm>

#include "devices/verilog_a/limits.hpp"
#include "devices/verilog_a/reader.hpp"
#include "support/strings.hpp"

namespace waferfit::verilog_a {
namespace {

bool is_direction(const Token& token) { return token.is("input") || token.is("output") || token.is("inout"); }
bool is_discipline(const Token& token) { return token.is("electrical") || token.is("thermal"); }

/// A port is named in the header, and may be declared again for its direction and its discipline.
int node_named(Reader& reader, const Token& name) {
  if (const auto known = reader.find(name.text); known && known->kind == Symbol::node) return known->index;
  std::vector<NodeDeclaration>& nodes = reader.module.nodes;
  if (nodes.size() >= limits::nodes)
    refuse(name.place, "the module has over the limit of {} nodes", limits::nodes);
  reader.declare(name, {Symbol::node, static_cast<int>(nodes.size())});
  nodes.push_back({name.text});
  return static_cast<int>(nodes.size()) - 1;
}

void parse_nodes(Reader& reader) {
  bool thermal = false;
  do {
    if (is_direction(reader.peek())) reader.next();
    if (is_discipline(reader.peek())) thermal = reader.next().is("thermal");
    const int node = node_named(reader, reader.expect_name());
    reader.module.nodes[node].thermal |= thermal;
  } while (reader.accept(","));
}

/// Each is tied to ground by a branch of its own.
void parse_grounds(Reader& reader) {
  if (is_discipline(reader.peek())) reader.next();
  do {
    const Token& name = reader.expect_name();
    Module& module = reader.module;
    const Expression potential{.kind = Expression::potential,
                               .index = static_cast<int>(module.branches.size())};
    module.branches.push_back({node_named(reader, name), ground_node, true});
    module.analog.body.push_back({Statement::contribution, name.place, {}, {potential, Expression{}}});
  } while (reader.accept(","));
}

void parse_branches(Reader& reader) {
  reader.expect("(");
  const int from = reader.expect_symbol(Symbol::node, "a node");
  const int to = reader.accept(",") ? reader.expect_symbol(Symbol::node, "a node") : ground_node;
  reader.expect(")");
  do {
    reader.declare(reader.expect_name(), {Symbol::branch, static_cast<int>(reader.module.branches.size())});
    reader.module.branches.push_back({from, to, true});
  } while (reader.accept(","));
}

Range parse_range(Reader& reader, bool excluded) {
  Range range{excluded};
  const bool square = reader.accept("[");
  if (!square && !reader.accept("(")) {
    if (!excluded) reader.unexpected("a range such as [0:inf)");
    range.low = range.high = parse_expression(reader);
    return range;
  }
  range.low = range.high = parse_expression(reader);
  if (!square && excluded && reader.accept(")")) return range;
  reader.expect(":");
  range.high = parse_expression(reader);
  range.holds_low = square;
  range.holds_high = reader.accept("]");
  if (!range.holds_high) reader.expect(")");
  return range;
}

void parse_parameters(Reader& reader, bool local, std::map<std::string_view, std::string_view> attributes) {
  if (reader.peek().is("string"))
    refuse(reader.peek().place, "string parameters are not supported ({})", excerpt(reader.peek(1).text));
  const bool integer = reader.accept("integer");
  const bool typed = integer || reader.accept("real");
  do {
    const Token& name = reader.expect_name();
    reader.expect("=");
    ParameterDeclaration parameter{name.text, name.place, integer, local};
    parameter.fallback = parse_expression(reader);
    if (!typed) parameter.integer = parameter.fallback.integer;
    while (reader.peek().is("from") || reader.peek().is("exclude"))
      parameter.ranges.push_back(parse_range(reader, reader.next().is("exclude")));
    attributes.merge(parse_attributes(reader));
    parameter.of_instance = attributes["type"] == "instance";
    parameter.unit = attributes.contains("units") ? attributes["units"] : attributes["unit"];
    std::vector<ParameterDeclaration>& parameters = reader.module.parameters;
    if (parameters.size() >= limits::parameters)
      refuse(name.place, "the module has over the limit of {} parameters", limits::parameters);
    reader.declare(name, {Symbol::parameter, static_cast<int>(parameters.size())});
    parameters.push_back(std::move(parameter));
  } while (reader.accept(","));
}

void parse_alias(Reader& reader) {
  const Token& alias = reader.expect_name();
  reader.expect("=");
  if (reader.peek().text.starts_with('$'))
    refuse(alias.place, "an alias of {} is not supported", excerpt(reader.peek().text));
  const int parameter = reader.expect_symbol(Symbol::parameter, "a parameter");
  reader.declare(alias, {Symbol::parameter, parameter});
  reader.module.parameters[parameter].aliases.push_back(alias.text);
}

/// An argument is declared twice, for its direction and its type, in either order.
void parse_function_declaration(Reader& reader, Function& function, std::map<std::string_view, int>& own) {
  const Token& first = reader.peek();
  const bool directed = is_direction(first);
  if (directed) reader.next();
  const bool integer = reader.accept("integer");
  if (!integer) reader.accept("real");
  do {
    const Token& name = reader.expect_name();
    if (!own.contains(name.text)) own[name.text] = reader.declare_variable(name, false);
    if (integer) reader.module.integer_variables[own[name.text]] = 1;
    if (directed) function.arguments.push_back({own[name.text], !first.is("output"), !first.is("input")});
  } while (reader.accept(","));
  reader.expect(";");
}

/// It is declared only after its body, and so cannot call itself.
void parse_function(Reader& reader) {
  const bool integer = reader.accept("integer");
  if (!integer) reader.accept("real");
  const Token& name = reader.expect_name();
  reader.expect(";");
  reader.open_scope();
  Function function{name.text, reader.declare_variable(name, integer)};
  std::map<std::string_view, int> own;
  for (parse_attributes(reader);
       is_direction(reader.peek()) || reader.peek().is("real") || reader.peek().is("integer");
       parse_attributes(reader))
    parse_function_declaration(reader, function, own);
  while (!reader.accept("endfunction")) function.body.body.push_back(parse_statement(reader));
  reader.close_scope();
  function.variables_end = static_cast<int>(reader.module.integer_variables.size());
  reader.declare(name, {Symbol::function, static_cast<int>(reader.module.functions.size())});
  reader.module.functions.push_back(std::move(function));
}

void parse_analog(Reader& reader) {
  if (reader.accept("function")) {
    parse_function(reader);
    return;
  }
  const bool initial = reader.accept("initial");
  Statement statement = parse_statement(reader);
  std::vector<Statement>& body = reader.module.analog.body;
  // After the variables' first values and earlier initial blocks, which have no name.
  const auto first_ordinary = std::ranges::find(body, "analog", &Statement::name);
  Statement block{Statement::block, statement.place, initial ? "" : "analog"};
  block.body.push_back(std::move(statement));
  body.insert(initial ? first_ordinary : body.end(), std::move(block));
}

void parse_item(Reader& reader) {
  const auto attributes = parse_attributes(reader);
  const Token& first = reader.peek();
  if (reader.accept("analog")) {
    parse_analog(reader);
    return;
  }
  if (first.is("real") || first.is("integer") || first.is("genvar")) {
    parse_variables(reader, !reader.next().is("real"), reader.module.analog);
    return;
  }
  if (is_direction(first) || is_discipline(first)) {
    parse_nodes(reader);
  } else if (reader.accept("ground")) {
    parse_grounds(reader);
  } else if (reader.accept("branch")) {
    parse_branches(reader);
  } else if (first.is("parameter") || first.is("localparam")) {
    parse_parameters(reader, reader.next().is("localparam"), attributes);
  } else if (reader.accept("aliasparam")) {
    parse_alias(reader);
  } else if (first.kind == Token::name) {
    refuse(
        first.place,
        "'{}' is not supported here; a module may hold electrical and thermal nodes, branches, parameters, "
        "variables, functions and analog blocks, and no instances of other modules",
        excerpt(first.text));
  } else if (!first.is(";")) {
    reader.unexpected("a declaration or 'endmodule'");
  }
  reader.expect(";");
}

void parse_whole_module(Reader& reader) {
  Module& module = reader.module;
  const Token& name = reader.expect_name();
  if (!module.name.empty())
    refuse(name.place, "a second module, {}, is not supported; keep one in each file", excerpt(name.text));
  module.name = name.text;
  module.place = name.place;
  reader.expect("(");
  parse_nodes(reader);
  reader.expect(")");
  reader.expect(";");
  module.ports = static_cast<int>(module.nodes.size());
  while (!reader.accept("endmodule")) parse_item(reader);
  if (module.branches.size() > limits::branches)
    refuse(name.place, "the module has more than the limit of {} branches", limits::branches);
  if (module.ports < 3 || module.nodes[0].thermal || module.nodes[1].thermal || module.nodes[2].thermal)
    refuse(name.place,
           "a transistor needs the electrical ports drain, gate and source, and then may have bulk");
}

}  // namespace

std::shared_ptr<const Module> parse_module(ModelSource source, const Loader& load) {
  const auto module = std::make_shared<Module>();
  module->source = std::move(source);
  Reader reader(preprocess(module->source, load), *module);
  for (parse_attributes(reader); reader.peek().kind != Token::end; parse_attributes(reader)) {
    if (reader.peek().is("nature") || reader.peek().is("discipline")) {
      const std::string closing = fmt::format("end{}", reader.next().text);
      while (!reader.accept(closing)) reader.next();
    } else if (!reader.accept(";")) {
      if (!reader.accept("macromodule")) reader.expect("module");
      parse_whole_module(reader);
    }
  }
  if (module->name.empty()) refuse(reader.peek().place, "there is no Verilog-A module in this file");
  return module;
}

}  // namespace waferfit::verilog_a
