#pragma once

// Arithmetic as a graph. A node is made only once, and only if its operands do not already decide its value.

#include <array>
#include <cmath>
#include <cstddef>
#include <optional>
#include <span>
#include <unordered_map>
#include <vector>

#include "core/graph_program.hpp"

namespace waferfit::graph {

using core::Operation;

/// An index into a Graph. Operands come before their users.
using NodeId = int;
inline constexpr NodeId no_node = -1;

/// How often a value changes: never, with the device's parameters, with the bias, or in each Newton step.
enum class Stage : int { constant, device, point, unknown };

struct Node {
  enum Kind : int {
    constant,
    input,  ///< what `label` stands for is the maker's business
    operation,
    partial,  ///< the slope of its operand by the potential of the node `label`, not yet worked out
  };
  Kind kind = constant;
  Operation operation_code = Operation::copy;
  std::array<NodeId, 3> operands{no_node, no_node, no_node};
  int label = 0;
  double value = 0.0;
  Stage stage = Stage::constant;
  // Known only for sums and choices of constants. They let a counted loop end although the bias may leave it
  // early.
  double lowest = -HUGE_VAL;
  double highest = HUGE_VAL;

  [[nodiscard]] bool is(Operation wanted) const { return kind == operation && operation_code == wanted; }
};

double compute(Operation operation, double a, double b, double c);

class Graph {
 public:
  /// A foundry's model folds to some ten thousand. More than this throws Error.
  static constexpr std::size_t most_nodes = 1'000'000;

  [[nodiscard]] const Node& operator[](NodeId id) const { return nodes_[static_cast<std::size_t>(id)]; }
  [[nodiscard]] NodeId size() const { return static_cast<NodeId>(nodes_.size()); }
  [[nodiscard]] std::optional<double> value_of(NodeId id) const;
  [[nodiscard]] bool equals(NodeId id, double value) const { return value_of(id) == value; }

  NodeId constant(double value);
  NodeId input(Stage stage, int label);
  NodeId partial(NodeId of, int label);
  NodeId apply(Operation operation, NodeId a, NodeId b = no_node, NodeId c = no_node);

  /// True for the roots and all that they are made of.
  [[nodiscard]] std::vector<char> needed_by(std::span<const NodeId> roots) const;

 private:
  struct Sameness {
    std::size_t operator()(const Node& node) const;
    bool operator()(const Node& a, const Node& b) const;
  };

  NodeId intern(const Node& node);
  NodeId simplify(Operation operation, NodeId a, NodeId b, NodeId c);
  NodeId simplify_product(Operation operation, NodeId a, NodeId b);
  NodeId compare_bounds(Operation operation, NodeId a, NodeId b);
  NodeId simplify_select(NodeId condition, NodeId yes, NodeId no);
  void add_bounds(Node& node) const;
  [[nodiscard]] NodeId negated(NodeId id) const;

  std::vector<Node> nodes_;
  std::unordered_map<Node, NodeId, Sameness, Sameness> known_;
};

}  // namespace waferfit::graph
