#include "devices/graph/transforms.hpp"

#include <algorithm>

namespace waferfit::graph {
namespace {

/// `change` times the slope of a node by one of its operands. Both modes use it, since the product commutes.
Term chain(Graph& graph, NodeId id, std::size_t operand, Term change) {
  const Node node = graph[id];
  const Term a{&graph, node.operands[0]};
  const Term b{&graph, node.operands[1]};
  const Term result{&graph, id};
  const bool first = operand == 0;
  const auto times = [&](Term slope) { return make(Operation::scale, change, slope); };
  switch (node.operation_code) {
    case Operation::add: return change;
    case Operation::negate: return -change;
    case Operation::subtract: return first ? change : -change;
    case Operation::multiply:
    case Operation::scale: return times(first ? b : a);
    case Operation::divide: {
      const Term over_divisor = times(1.0 / b);
      return first ? over_divisor : -make(Operation::scale, over_divisor, result);
    }
    case Operation::select:
      if (first) return change.with(0.0);
      return operand == 1 ? select(a, change, 0.0) : select(a, 0.0, change);
    case Operation::absolute: return select(less(a, 0.0), -change, change);
    // The slope is infinite at 0, where models only ever multiply the root by something that vanishes too.
    case Operation::square_root: return times(select(result, 0.5 / result, 0.0));
    case Operation::exponential: return times(result);
    case Operation::logarithm: return times(1.0 / a);
    case Operation::hyperbolic_tangent: return times(1.0 - result * result);
    case Operation::hyperbolic_sine: return times(root(1.0 + result * result));
    case Operation::sine: return times(make(Operation::cosine, a));
    case Operation::cosine: return -times(make(Operation::sine, a));
    case Operation::arc_tangent: return times((first ? b : -a) / (a * a + b * b));
    default: return change.with(0.0);  // comparisons and rounding; fused operations exist only in programs
  }
}

}  // namespace

std::vector<NodeId> copy_graph(const Graph& from, std::span<const NodeId> roots, Graph& to,
                               const std::function<NodeId(const Node&, NodeId)>& replace) {
  const std::vector<char> needed = from.needed_by(roots);
  std::vector<NodeId> copies(needed.size(), no_node);
  for (NodeId id = 0; id < from.size(); ++id) {
    if (!needed[id]) continue;
    const Node& node = from[id];
    const auto operand = [&](std::size_t k) {
      return node.operands[k] == no_node ? no_node : copies[node.operands[k]];
    };
    if (node.kind == Node::constant) {
      copies[id] = to.constant(node.value);
    } else if (node.kind == Node::operation) {
      copies[id] = to.apply(node.operation_code, operand(0), operand(1), operand(2));
    } else {
      copies[id] = replace(node, operand(0));
    }
  }
  return copies;
}

std::vector<double> evaluate_nodes(const Graph& graph, const std::function<double(const Node&)>& input) {
  std::vector<double> values(graph.size());
  for (NodeId id = 0; id < graph.size(); ++id) {
    const Node& node = graph[id];
    const auto operand = [&](std::size_t k) { return values[std::max(node.operands[k], 0)]; };
    if (node.kind == Node::operation) {
      values[id] = compute(node.operation_code, operand(0), operand(1), operand(2));
    } else {
      values[id] = node.kind == Node::constant ? node.value : input(node);
    }
  }
  return values;
}

std::vector<Term> tangents(Graph& graph, std::span<const NodeId> roots, const Seeds& seeds) {
  const Term zero = constant(graph, 0.0);
  const std::vector<char> needed = graph.needed_by(roots);
  std::vector<Term> changes(needed.size(), zero);
  for (const auto& [id, change] : seeds) changes[id] = change;
  for (NodeId id = 0; id < std::ssize(needed); ++id) {
    const Node node = graph[id];
    if (!needed[id] || node.kind != Node::operation) continue;
    if (node.is(Operation::select)) {
      changes[id] = select({&graph, node.operands[0]}, changes[node.operands[1]], changes[node.operands[2]]);
      continue;
    }
    for (std::size_t k = 0; k < node.operands.size() && node.operands[k] != no_node; ++k) {
      const Term change = changes[node.operands[k]];
      if (!change.is_zero()) changes[id] = changes[id] + chain(graph, id, k, change);
    }
  }
  std::vector<Term> of_roots;
  for (const NodeId root : roots) of_roots.push_back(changes[root]);
  return of_roots;
}

Seeds device_adjoints(Graph& graph, const Seeds& seeds) {
  const Term zero = constant(graph, 0.0);
  const NodeId count = graph.size();
  std::vector<char> feels_device(count);
  for (NodeId id = 0; id < count; ++id) {
    feels_device[id] =
        graph[id].stage == Stage::device || std::ranges::any_of(graph[id].operands, [&](NodeId operand) {
          return operand != no_node && feels_device[operand];
        });
  }
  std::vector<Term> adjoints(count, zero);
  for (const auto& [id, weight] : seeds) adjoints[id] = adjoints[id] + weight;
  Seeds boundary;
  for (NodeId id = count - 1; id >= 0; --id) {
    const Node node = graph[id];
    if (adjoints[id].is_zero() || !feels_device[id]) continue;
    if (node.stage == Stage::device) {
      boundary.emplace_back(id, adjoints[id]);
      continue;
    }
    for (std::size_t k = 0; k < node.operands.size() && node.operands[k] != no_node; ++k) {
      const NodeId operand = node.operands[k];
      if (feels_device[operand]) adjoints[operand] = adjoints[operand] + chain(graph, id, k, adjoints[id]);
    }
  }
  return boundary;
}

}  // namespace waferfit::graph
