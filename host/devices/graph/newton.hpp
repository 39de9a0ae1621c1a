#pragma once

// One Newton step for the internal nodes, and the drain current with its slopes, all as nodes of the graph.

#include "devices/graph/equations.hpp"

namespace waferfit::graph {

struct Solution {
  std::vector<NodeId> state;  ///< inputs that start at 0: the unknowns, and the last step
  std::vector<NodeId> next_state;
  NodeId unsettled = no_node;
  /// The current, which is NaN where the model failed or did not settle; then its slopes.
  std::vector<NodeId> outputs;
};

/// A slope is wanted by each parameter whose scale is not 0, and comes multiplied by that scale. The input of
/// Stage::device after the parameters is the step, in volts, at which a node has settled.
Solution solve_equations(Equations& equations, std::span<const double> slope_scales);

}  // namespace waferfit::graph
