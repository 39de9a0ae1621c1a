#include "devices/verilog_a/folding.hpp"

#include <algorithm>
#include <cmath>

#include "devices/verilog_a/built_ins.hpp"
#include "devices/verilog_a/limits.hpp"
#include "devices/verilog_a/messages.hpp"
#include "devices/verilog_a/standard_headers.hpp"
#include "devices/verilog_a/variables.hpp"

namespace waferfit::verilog_a {
namespace {

using graph::Stage;
using graph::Term;

class Folder {
 public:
  Folder(const Module& module, const Instance& instance)
      : module_(module),
        instance_(instance),
        failed_(static_cast<int>(module.integer_variables.size())),
        variables_(graph(), failed_ + 1 + 2 * module.branches.size()),
        is_source_(module.branches.size()) {
    folded_.was_asked.resize(module.parameters.size());
    number_nodes();
    for (std::size_t p = 0; p < module.parameters.size(); ++p) set_parameter(static_cast<int>(p));
  }

  Folded run() && {
    execute(module_.analog);
    graph::Circuit& circuit = folded_.circuit;
    for (int b = 0; b < std::ssize(module_.branches); ++b) {
      graph::Branch branch{node_of(module_.branches[b].from), node_of(module_.branches[b].to),
                           variables_.get(sets_potential(b)).id, variables_.get(sum_of(b)).id};
      // A branch that is only probed for its current is a short.
      if (!is_source_[b] && is_ammeter(b)) branch.sets_potential = number(1.0).id;
      circuit.branches.push_back(branch);
    }
    circuit.failed = variables_.get(failed_).id;
    for (const int p : instance_.varying) circuit.usual_values.push_back(instance_.given[p].value_or(0.0));
    folded_.warnings = messages_.warnings();
    return std::move(folded_);
  }

  std::vector<ParameterValue> values() && {
    std::vector<ParameterValue> values;
    for (std::size_t p = 0; p < parameters_.size(); ++p)
      values.push_back({parameters_[p].value().value_or(NAN), extent_of(module_.parameters[p])});
    return values;
  }

 private:
  graph::Graph& graph() { return folded_.circuit.graph; }
  Term number(double value) { return constant(graph(), value); }

  // Branches and the failure flag are variables too, so that conditions choose between their values.
  [[nodiscard]] int sum_of(int branch) const { return failed_ + 1 + 2 * branch; }
  [[nodiscard]] int sets_potential(int branch) const { return sum_of(branch) + 1; }
  [[nodiscard]] int node_of(int node) const { return node == ground_node ? graph::ground : nodes_[node]; }

  /// Ports after the bulk, and thermal ones, are left open.
  void number_nodes() {
    std::vector<graph::CircuitNode>& nodes = folded_.circuit.nodes;
    nodes = {{"the gate"}, {"the drain"}, {"the source"}, {"the bulk"}, {"ground"}};
    constexpr std::array terminals{graph::drain, graph::gate, graph::source, graph::bulk};
    for (int n = 0; n < std::ssize(module_.nodes); ++n) {
      const NodeDeclaration& node = module_.nodes[n];
      const bool is_terminal = n < module_.ports && n < std::ssize(terminals) && !node.thermal;
      nodes_.push_back(is_terminal ? terminals.at(n) : static_cast<int>(nodes.size()));
      if (!is_terminal) nodes.push_back({std::string(node.name), node.thermal});
    }
  }

  [[nodiscard]] bool is_ammeter(int branch) const {
    const graph::Circuit& circuit = folded_.circuit;
    return std::ranges::find(circuit.probes, branch, &graph::Probe::branch) != circuit.probes.end();
  }

  Term probe(const graph::Probe& wanted) {
    std::vector<graph::Probe>& probes = folded_.circuit.probes;
    const auto index = static_cast<int>(std::ranges::find(probes, wanted) - probes.begin());
    if (index == std::ssize(probes)) probes.push_back(wanted);
    return {&graph(), graph().input(Stage::point, index)};
  }

  // Parameters.

  void set_parameter(int p) {
    const ParameterDeclaration& parameter = module_.parameters[p];
    const std::optional<double> given = instance_.given[p];
    if (!given) {
      parameters_.push_back(converted(parameter.fallback, parameter.integer));
      return;
    }
    const auto varying = std::ranges::find(instance_.varying, p);
    const auto label = static_cast<int>(varying - instance_.varying.begin());
    const Term value = varying == instance_.varying.end()
                           ? number(parameter.integer ? std::round(*given) : *given)
                           : Term{&graph(), graph().input(Stage::device, label)};
    parameters_.push_back(value);
    const Term allowed = is_allowed(parameter, value);
    if (allowed.is_zero()) {
      const Extent range = extent_of(parameter);
      fail("{} = {:g} is not allowed by {}:{}, whose range runs from {:g} to {:g}", upper(parameter.name),
           *given, parameter.place.file, parameter.place.line, range.low, range.high);
    }
    variables_.set(failed_, select(allowed, variables_.get(failed_), 1.0));
  }

  Term is_allowed(const ParameterDeclaration& parameter, Term value) {
    Term included = number(std::ranges::all_of(parameter.ranges, &Range::excluded) ? 1.0 : 0.0);
    Term excluded = number(0.0);
    for (const Range& range : parameter.ranges) {
      const Term low = evaluate(range.low);
      const Term high = evaluate(range.high);
      const Term inside = (range.holds_low ? less_equal(low, value) : less(low, value)) *
                          (range.holds_high ? less_equal(value, high) : less(value, high));
      Term& sum = range.excluded ? excluded : included;
      sum = sum + inside;
    }
    return select(excluded, 0.0, included);
  }

  Extent extent_of(const ParameterDeclaration& parameter) {
    Extent extent{HUGE_VAL, -HUGE_VAL};
    for (const Range& range : parameter.ranges) {
      if (range.excluded) continue;
      const double low = evaluate(range.low).value().value_or(-HUGE_VAL);
      const double high = evaluate(range.high).value().value_or(HUGE_VAL);
      extent.low = std::min(extent.low, low);
      extent.high = std::max(extent.high, high);
    }
    return extent.low <= extent.high ? extent : Extent{-HUGE_VAL, HUGE_VAL};
  }

  // Expressions.

  class Step {
   public:
    Step(Folder& folder, const Place& place) : folder_(folder) {
      // What the parser itself adds has no place.
      if (place.line > 0) folder.place_ = &place;
      if (++folder.depth_ > 2 * limits::nesting)
        refuse(*folder.place_, "calls and blocks are nested too deep");
      if (++folder.steps_ > limits::steps)
        refuse(*folder.place_, "the model takes over the limit of {} steps; does a loop here never end?",
               limits::steps);
    }
    Step(const Step&) = delete;
    Step& operator=(const Step&) = delete;
    ~Step() { --folder_.depth_; }

   private:
    Folder& folder_;
  };

  Term converted(const Expression& expression, bool to_integer) {
    const Term value = evaluate(expression);
    return to_integer && !expression.integer ? rounded(value) : value;
  }

  Term evaluate(const Expression& expression) {
    const Step step(*this, expression.place);
    switch (expression.kind) {
      case Expression::number: return number(expression.value);
      case Expression::variable: return variables_.get(expression.index);
      case Expression::parameter:
        if (expression.index >= std::ssize(parameters_))
          refuse(expression.place, "{} is used before it has a value", excerpt(expression.name));
        return parameters_[expression.index];
      case Expression::potential: {
        const BranchDeclaration& branch = module_.branches[expression.index];
        return probe({node_of(branch.from), node_of(branch.to)});
      }
      case Expression::flow: return probe({.branch = expression.index});
      case Expression::call: return call(module_.functions[expression.index], expression);
      case Expression::built_in: return call(built_in_of(expression), expression);
      default:
        refuse(expression.place, "'{}' is not a number; for a node's voltage, write V(...)",
               excerpt(expression.name));
    }
  }

  Term call(const Function& function, const Expression& use) {
    std::vector<Term> values;
    for (std::size_t k = 0; k < use.operands.size(); ++k) {
      const Function::Argument& argument = function.arguments[k];
      const bool integer = module_.integer_variables[argument.variable] != 0;
      values.push_back(argument.read ? converted(use.operands[k], integer) : number(0.0));
    }
    for (int variable = function.result; variable < function.variables_end; ++variable) {
      const Step step(*this, use.place);
      variables_.set(variable, number(0.0));
    }
    for (std::size_t k = 0; k < values.size(); ++k) variables_.set(function.arguments[k].variable, values[k]);
    execute(function.body);
    for (std::size_t k = 0; k < values.size(); ++k) {
      if (!function.arguments[k].written) continue;
      const Term value = variables_.get(function.arguments[k].variable);
      variables_.set(use.operands[k].index, use.operands[k].integer ? rounded(value) : value);
    }
    return variables_.get(function.result);
  }

  Term call(const BuiltIn& function, const Expression& use) {
    if (function.role == BuiltIn::zero_in_dc) return number(0.0);
    if (function.role == BuiltIn::contextual) return call_in_context(function.name, use);
    if (function.role == BuiltIn::unsupported) refuse(use.place, "{} is not supported", function.name);
    std::array<Term, 2> values;
    for (std::size_t k = 0; k < use.operands.size(); ++k) values.at(k) = evaluate(use.operands[k]);
    return function.compute({values.data(), use.operands.size()}, use);
  }

  /// Evaluates only the sides that can be taken.
  Term choose(const Expression& condition, const std::function<Term()>& yes,
              const std::function<Term()>& no) {
    const Term holds = evaluate(condition);
    Term if_yes;
    Term if_no;
    variables_.branch(holds, [&] { if_yes = yes(); }, [&] { if_no = no(); });
    if (if_yes.graph == nullptr) return if_no;
    return if_no.graph == nullptr ? if_yes : select(holds, if_yes, if_no);
  }

  Term call_in_context(std::string_view name, const Expression& use) {
    const std::vector<Expression>& x = use.operands;
    const auto second_truth = [&] { return truth_of(evaluate(x[1])); };
    if (name == "?") return choose(x[0], [&] { return evaluate(x[1]); }, [&] { return evaluate(x[2]); });
    if (name == "&&") return choose(x[0], second_truth, [&] { return number(0.0); });
    if (name == "||") return choose(x[0], [&] { return number(1.0); }, second_truth);
    if (name == "ddx") return slope(use);
    if (name == "$temperature") return number(instance_.kelvin);
    if (name == "$vt") return (x.empty() ? number(instance_.kelvin) : evaluate(x[0])) * volts_per_kelvin;
    if (name == "$mfactor") return number(1.0);
    if (name == "$limit") return evaluate(x[0]);
    if (name == "$simparam") return simulator_parameter(use);
    if (name == "analysis") {
      const auto is_dc = [](const Expression& kind) { return kind.name == "dc" || kind.name == "static"; };
      return number(std::ranges::any_of(x, is_dc) ? 1.0 : 0.0);
    }
    if (name == "$port_connected" && x[0].kind == Expression::port)
      return number(node_of(x[0].index) < graph::ground ? 1.0 : 0.0);
    if (name != "$param_given" || x[0].kind != Expression::parameter)
      refuse(use.place, "{} needs the name of a {}", name, name == "$param_given" ? "parameter" : "port");
    folded_.was_asked[x[0].index] = 1;
    return number(instance_.given[x[0].index] ? 1.0 : 0.0);
  }

  Term slope(const Expression& use) {
    const Expression& by = use.operands[1];
    if (by.kind != Expression::potential || module_.branches[by.index].to != ground_node)
      refuse(use.place, "ddx is supported only by one node's potential, such as V(g)");
    return {&graph(),
            graph().partial(evaluate(use.operands[0]).id, node_of(module_.branches[by.index].from))};
  }

  /// gmin is a simulator's aid, and no part of a measured device.
  Term simulator_parameter(const Expression& use) {
    const std::string_view name = use.operands[0].name;
    if (name == "gmin" || name == "gdev") return number(0.0);
    if (name == "scale" || name == "sourceScaleFactor") return number(1.0);
    if (name == "tnom") return number(Bias{}.temp);
    if (use.operands.size() == 2) return evaluate(use.operands[1]);
    refuse(use.place, "$simparam(\"{}\") is not known here; give it a default as a second argument",
           excerpt(name));
  }

  // Statements.

  void execute(const Statement& statement) {
    const Step step(*this, statement.place);
    const std::vector<Expression>& x = statement.expressions;
    switch (statement.kind) {
      case Statement::block:
        for (const Statement& inner : statement.body) execute(inner);
        break;
      case Statement::assignment: variables_.set(x[0].index, converted(x[1], x[0].integer)); break;
      case Statement::contribution: contribute(x[0], evaluate(x[1])); break;
      case Statement::choice: choose_from(statement, 0); break;
      case Statement::loop: repeat(statement, 0); break;
      case Statement::task: run_task(statement); break;
    }
  }

  /// A contribution of the other kind discards what the branch had.
  void contribute(const Expression& target, Term value) {
    const int branch = target.index;
    const Term was_potential = variables_.get(sets_potential(branch));
    const Term before = variables_.get(sum_of(branch));
    const bool is_potential = target.kind == Expression::potential;
    variables_.set(sum_of(branch), value + (is_potential ? select(was_potential, before, 0.0)
                                                         : select(was_potential, 0.0, before)));
    variables_.set(sets_potential(branch), number(is_potential ? 1.0 : 0.0));
    is_source_[branch] = 1;
  }

  void choose_from(const Statement& choice, std::size_t first) {
    const Step step(*this, choice.place);
    if (first == choice.expressions.size()) {
      execute(choice.body.back());
      return;
    }
    variables_.branch(
        evaluate(choice.expressions[first]), [&] { execute(choice.body[first]); },
        [&] { choose_from(choice, first + 1); });
  }

  void repeat(const Statement& loop, int uncertain_passes) {
    const Step step(*this, loop.place);
    const auto pass = [&] {
      for (const Statement& inner : loop.body) execute(inner);
    };
    Term goes_on = evaluate(loop.expressions[0]);
    for (; goes_on.value().value_or(0.0) != 0.0; goes_on = evaluate(loop.expressions[0])) pass();
    const auto go_on = [&] {
      if (uncertain_passes == limits::passes_on_bias) {
        variables_.set(failed_, number(1.0));
        return;
      }
      if (graph().size() > limits::operations_in_loops)
        refuse(loop.place,
               "loops that the bias ends, such as this one, lay out to over the limit of {} operations",
               limits::operations_in_loops);
      pass();
      repeat(loop, uncertain_passes + 1);
    };
    variables_.branch(goes_on, go_on, [] {});
  }

  void run_task(const Statement& task) {
    const Task kind = task_of(task);
    if (kind == Task::stop && !variables_.is_certain()) variables_.set(failed_, number(1.0));
    if (kind == Task::ignored || !variables_.is_certain()) return;
    messages_.add(kind, task, [&](const Expression& argument) { return evaluate(argument).value(); });
  }

  const Module& module_;
  const Instance& instance_;
  Folded folded_;
  int failed_;
  Variables variables_;
  std::vector<char> is_source_;
  std::vector<int> nodes_;
  std::vector<Term> parameters_;
  Messages messages_;
  const Place* place_ = &module_.place;
  int depth_ = 0;
  long steps_ = 0;
};

}  // namespace

Folded fold(const Module& module, const Instance& instance) { return Folder(module, instance).run(); }

std::vector<ParameterValue> parameter_values(const Module& module, const Instance& instance) {
  return Folder(module, instance).values();
}

}  // namespace waferfit::verilog_a
