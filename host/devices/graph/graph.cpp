#include "devices/graph/graph.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>

#include "support/fail.hpp"

namespace waferfit::graph {
namespace {

double pick(bool condition, double yes, double no) { return condition ? yes : no; }

}  // namespace

double compute(Operation operation, double a, double b, double c) {
  using T = double;
  switch (operation) {
#define WAFERFIT_COMPUTE(name, operands, expression) \
  case Operation::name: return expression;
    WAFERFIT_GRAPH_OPERATIONS(WAFERFIT_COMPUTE)
#undef WAFERFIT_COMPUTE
  }
  return std::nan("");
}

std::size_t Graph::Sameness::operator()(const Node& node) const {
  constexpr std::uint64_t mixer = 0x9E3779B97F4A7C15;  // 2^64 over the golden ratio
  auto hash = std::bit_cast<std::uint64_t>(node.value);
  for (const int part : {static_cast<int>(node.operation_code), node.operands[0], node.operands[1],
                         node.operands[2], node.label})
    hash = (std::rotl(hash, 23) ^ static_cast<std::uint32_t>(part)) * mixer;
  return hash;
}

bool Graph::Sameness::operator()(const Node& a, const Node& b) const {
  return a.kind == b.kind && a.operation_code == b.operation_code && a.operands == b.operands &&
         a.label == b.label && a.stage == b.stage &&
         std::bit_cast<std::uint64_t>(a.value) == std::bit_cast<std::uint64_t>(b.value);
}

NodeId Graph::intern(const Node& node) {
  const auto [entry, fresh] = known_.try_emplace(node, size());
  if (fresh) nodes_.push_back(node);
  if (nodes_.size() > most_nodes)
    fail("the device model unfolds to more than the limit of {} operations", most_nodes);
  return entry->second;
}

std::optional<double> Graph::value_of(NodeId id) const {
  return (*this)[id].kind == Node::constant ? std::optional((*this)[id].value) : std::nullopt;
}

NodeId Graph::constant(double value) { return intern({.value = value, .lowest = value, .highest = value}); }

NodeId Graph::input(Stage stage, int label) {
  return intern({.kind = Node::input, .label = label, .stage = stage});
}

NodeId Graph::partial(NodeId of, int label) {
  const Stage stage = (*this)[of].stage;
  if (stage < Stage::point) return constant(0.0);
  return intern({.kind = Node::partial, .operands = {of, no_node, no_node}, .label = label, .stage = stage});
}

NodeId Graph::apply(Operation operation, NodeId a, NodeId b, NodeId c) {
  const bool commutes =
      operation == Operation::add || operation == Operation::multiply || operation == Operation::equal;
  // A constant goes second.
  if (commutes && std::pair((*this)[a].stage, a) < std::pair((*this)[b].stage, b)) std::swap(a, b);
  Node node{Node::operation, operation, {a, b, c}};
  std::array<double, 3> values{};
  for (std::size_t k = 0; k < values.size() && node.operands[k] != no_node; ++k) {
    node.stage = std::max(node.stage, (*this)[node.operands[k]].stage);
    values[k] = (*this)[node.operands[k]].value;
  }
  if (node.stage == Stage::constant) return constant(compute(operation, values[0], values[1], values[2]));
  const NodeId simpler = simplify(operation, a, b, c);
  if (simpler != no_node) return simpler;
  add_bounds(node);
  return intern(node);
}

void Graph::add_bounds(Node& node) const {
  const bool chooses = node.is(Operation::select);
  if (!chooses && !node.is(Operation::add)) return;
  const Node& first = (*this)[node.operands[chooses ? 1 : 0]];
  const Node& second = (*this)[node.operands[chooses ? 2 : 1]];
  if (!std::isfinite(first.lowest + first.highest + second.lowest + second.highest)) return;
  node.lowest = chooses ? std::min(first.lowest, second.lowest) : first.lowest + second.lowest;
  node.highest = chooses ? std::max(first.highest, second.highest) : first.highest + second.highest;
}

NodeId Graph::compare_bounds(Operation operation, NodeId a, NodeId b) {
  const Node left = (*this)[a];
  const Node right = (*this)[b];
  if (!std::isfinite(left.lowest + left.highest + right.lowest + right.highest)) return no_node;
  const double at_best = compute(operation, left.lowest, right.highest, 0.0);
  return at_best == compute(operation, left.highest, right.lowest, 0.0) ? constant(at_best) : no_node;
}

NodeId Graph::negated(NodeId id) const {
  return (*this)[id].is(Operation::negate) ? (*this)[id].operands[0] : no_node;
}

NodeId Graph::simplify(Operation operation, NodeId a, NodeId b, NodeId c) {
  switch (operation) {
    case Operation::negate: return negated(a);
    case Operation::add:
      if (equals(b, 0.0)) return a;
      if (negated(b) != no_node) return apply(Operation::subtract, a, negated(b));
      return negated(a) == no_node ? no_node : apply(Operation::subtract, b, negated(a));
    case Operation::subtract:
      if (equals(b, 0.0)) return a;
      if (a == b) return constant(0.0);
      if (equals(a, 0.0)) return apply(Operation::negate, b);
      return negated(b) == no_node ? no_node : apply(Operation::add, a, negated(b));
    case Operation::multiply:
    case Operation::scale: return simplify_product(operation, a, b);
    case Operation::divide: {
      if (equals(a, 0.0)) return a;
      // The division is then done once a card or device, and not at each point.
      if ((*this)[b].stage >= Stage::point || (*this)[a].stage <= (*this)[b].stage) return no_node;
      return apply(Operation::multiply, a, apply(Operation::divide, constant(1.0), b));
    }
    case Operation::less:
    case Operation::less_equal: return compare_bounds(operation, a, b);
    case Operation::select: return simplify_select(a, b, c);
    default: return no_node;
  }
}

NodeId Graph::simplify_product(Operation operation, NodeId a, NodeId b) {
  if (operation == Operation::scale && (value_of(a) || std::isfinite(value_of(b).value_or(std::nan("")))))
    return apply(Operation::multiply, a, b);
  if (equals(b, 0.0)) return b;
  if (equals(b, 1.0)) return a;
  if (equals(b, -1.0)) return apply(Operation::negate, a);
  // A sign moves outwards, where a sum takes it for nothing.
  if (negated(a) != no_node) return apply(Operation::negate, apply(operation, negated(a), b));
  if (negated(b) != no_node) return apply(Operation::negate, apply(operation, a, negated(b)));
  return no_node;
}

NodeId Graph::simplify_select(NodeId condition, NodeId yes, NodeId no) {
  if (const auto known = value_of(condition)) return *known == 0.0 ? no : yes;
  if (yes == no) return yes;
  const Node test = (*this)[condition];
  if (test.is(Operation::equal) && equals(test.operands[1], 0.0))
    return apply(Operation::select, test.operands[0], no, yes);
  const auto repeats = [&](NodeId side) {
    return (*this)[side].is(Operation::select) && (*this)[side].operands[0] == condition;
  };
  if (repeats(yes)) return apply(Operation::select, condition, (*this)[yes].operands[1], no);
  if (repeats(no)) return apply(Operation::select, condition, yes, (*this)[no].operands[2]);
  return no_node;
}

std::vector<char> Graph::needed_by(std::span<const NodeId> roots) const {
  std::vector<char> needed(nodes_.size());
  for (const NodeId root : roots) needed[root] = 1;
  for (NodeId id = size() - 1; id >= 0; --id) {
    for (const NodeId operand : (*this)[id].operands) {
      if (needed[id] && operand != no_node) needed[operand] = 1;
    }
  }
  return needed;
}

}  // namespace waferfit::graph
