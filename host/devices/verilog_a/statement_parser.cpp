#include <algorithm>

#include "devices/verilog_a/limits.hpp"
#include "devices/verilog_a/reader.hpp"
#include "support/strings.hpp"

namespace waferfit::verilog_a {
namespace {

Expression parse_bracketed(Reader& reader) {
  reader.expect("(");
  Expression inner = parse_expression(reader);
  reader.expect(")");
  return inner;
}

Expression variable_at(const Reader& reader, int index, const Place& place) {
  const bool integer = reader.module.integer_variables[index] != 0;
  return {.kind = Expression::variable, .integer = integer, .index = index, .place = place};
}

Statement assign(Expression variable, Expression value) {
  Statement statement{Statement::assignment, variable.place};
  statement.expressions.push_back(std::move(variable));
  statement.expressions.push_back(std::move(value));
  return statement;
}

/// A variable of the parser's own, which no name reaches.
Expression hidden_variable(Reader& reader, bool integer, const Place& place) {
  reader.module.integer_variables.push_back(integer ? 1 : 0);
  return variable_at(reader, static_cast<int>(reader.module.integer_variables.size()) - 1, place);
}

Statement parse_assignment(Reader& reader) {
  const Place place = reader.peek().place;
  Expression variable = variable_at(reader, reader.expect_symbol(Symbol::variable, "a variable"), place);
  reader.expect("=");
  return assign(std::move(variable), parse_expression(reader));
}

Statement parse_contribution(Reader& reader) {
  const Token& first = reader.peek();
  Expression target = parse_expression(reader);
  const bool reversed =
      target.kind == Expression::built_in && target.name == "-" && target.operands.size() == 1;
  if (reversed) target = Expression(target.operands[0]);
  if (target.kind != Expression::potential && target.kind != Expression::flow)
    refuse(first.place, "a statement cannot start with '{}'", excerpt(first.text));
  if (reader.peek().is(":")) refuse(first.place, "indirect contributions are not supported; use <+");
  reader.expect("<+");
  Expression value = parse_expression(reader);
  if (reversed) value = built_in("-", first.place, {std::move(value)});
  Statement statement = assign(std::move(target), std::move(value));
  statement.kind = Statement::contribution;
  return statement;
}

void parse_block(Reader& reader, Statement& block) {
  if (reader.accept(":")) reader.expect_name();
  reader.open_scope();
  while (true) {
    parse_attributes(reader);
    if (reader.accept("end")) break;
    if (reader.peek().is("real") || reader.peek().is("integer")) {
      parse_variables(reader, reader.next().is("integer"), block);
    } else {
      block.body.push_back(parse_statement(reader));
    }
  }
  reader.close_scope();
}

void parse_if(Reader& reader, Statement& choice) {
  choice.kind = Statement::choice;
  choice.expressions.push_back(parse_bracketed(reader));
  choice.body.push_back(parse_statement(reader));
  choice.body.push_back(reader.accept("else") ? parse_statement(reader) : Statement{});
}

void parse_case(Reader& reader, Statement& block) {
  Expression subject = parse_bracketed(reader);
  const Expression held = hidden_variable(reader, subject.integer, block.place);
  block.body.push_back(assign(held, std::move(subject)));
  Statement choice{Statement::choice, block.place};
  Statement otherwise;
  while (!reader.accept("endcase")) {
    if (reader.accept("default")) {
      reader.accept(":");
      otherwise = parse_statement(reader);
      continue;
    }
    const auto parse_label = [&] {
      return built_in("==", reader.peek().place, {held, parse_expression(reader)});
    };
    Expression matches = parse_label();
    while (reader.accept(",")) matches = built_in("||", block.place, {matches, parse_label()});
    reader.expect(":");
    choice.expressions.push_back(std::move(matches));
    choice.body.push_back(parse_statement(reader));
  }
  choice.body.push_back(std::move(otherwise));
  block.body.push_back(std::move(choice));
}

void add_loop(Reader& reader, Expression condition, Statement last, Statement& block) {
  Statement loop{Statement::loop, block.place};
  loop.expressions.push_back(std::move(condition));
  loop.body.push_back(parse_statement(reader));
  loop.body.push_back(std::move(last));
  block.body.push_back(std::move(loop));
}

void parse_for(Reader& reader, Statement& block) {
  reader.expect("(");
  block.body.push_back(parse_assignment(reader));
  reader.expect(";");
  Expression condition = parse_expression(reader);
  reader.expect(";");
  Statement advance = parse_assignment(reader);
  reader.expect(")");
  add_loop(reader, std::move(condition), std::move(advance), block);
}

void parse_repeat(Reader& reader, Statement& block) {
  const Expression left = hidden_variable(reader, true, block.place);
  const Expression one{.integer = true, .value = 1.0};
  block.body.push_back(assign(left, parse_bracketed(reader)));
  add_loop(reader, built_in(">=", block.place, {left, one}),
           assign(left, built_in("-", block.place, {left, one})), block);
}

/// What is done at the start of an analysis is done; what is done at its end is not.
void parse_event(Reader& reader, Statement& block) {
  const bool bracketed = reader.accept("(");
  bool happens = false;
  do {
    const Token& event = reader.expect_name();
    const bool at_start =
        event.is("initial_step") || event.is("initial_model") || event.is("initial_instance");
    if (!at_start && !event.is("final_step"))
      refuse(event.place, "the event {} is not supported; only DC behaviour is", excerpt(event.text));
    const std::vector<Expression> analyses =
        bracketed && reader.accept("(") ? parse_arguments(reader) : std::vector<Expression>{};
    happens |= at_start && (analyses.empty() || std::ranges::any_of(analyses, [](const Expression& analysis) {
                              return analysis.name == "dc" || analysis.name == "static";
                            }));
  } while (reader.accept("or"));
  if (bracketed) reader.expect(")");
  Statement body = parse_statement(reader);
  if (happens) block.body.push_back(std::move(body));
}

Statement parse_simple_statement(Reader& reader) {
  const Token& first = reader.peek();
  if (first.kind != Token::name) reader.unexpected("a statement");
  if (first.is("endmodule") || first.is("endfunction")) reader.unexpected("'end'");
  if (first.text.starts_with('$')) {
    reader.next();
    return {Statement::task, first.place, first.text,
            reader.accept("(") ? parse_arguments(reader) : std::vector<Expression>{}};
  }
  if (reader.peek(1).is("(")) return parse_contribution(reader);
  if (!reader.peek(1).is("=") && !reader.find(first.text))
    refuse(first.place, "a statement that starts with '{}' is not supported here", excerpt(first.text));
  return parse_assignment(reader);
}

}  // namespace

void parse_variables(Reader& reader, bool integer, Statement& block) {
  do {
    const Token& name = reader.expect_name();
    const int index = reader.declare_variable(name, integer);
    if (reader.accept("="))
      block.body.push_back(assign(variable_at(reader, index, name.place), parse_expression(reader)));
    parse_attributes(reader);
  } while (reader.accept(","));
  reader.expect(";");
}

Statement parse_statement(Reader& reader) {
  const Reader::Nested nested(reader);
  parse_attributes(reader);
  Statement statement{Statement::block, reader.peek().place};
  if (reader.accept("begin")) {
    parse_block(reader, statement);
  } else if (reader.accept("if")) {
    parse_if(reader, statement);
  } else if (reader.accept("case")) {
    parse_case(reader, statement);
  } else if (reader.accept("for")) {
    parse_for(reader, statement);
  } else if (reader.accept("while")) {
    add_loop(reader, parse_bracketed(reader), {}, statement);
  } else if (reader.accept("repeat")) {
    parse_repeat(reader, statement);
  } else if (reader.accept("@")) {
    parse_event(reader, statement);
  } else if (!reader.accept(";")) {
    statement = parse_simple_statement(reader);
    reader.expect(";");
  }
  return statement;
}

}  // namespace waferfit::verilog_a
