#pragma once

// From a circuit to Kirchhoff's equations for its internal nodes.

#include "devices/graph/circuit.hpp"

namespace waferfit::graph {

struct Unknown {
  enum Kind : int { voltage, temperature, current };
  Kind kind;
  NodeId input;     ///< of Stage::unknown; 0 is a good start
  NodeId residual;  ///< is 0 at the solution
  /// Where the channel has no voltage across it, for a model that is not defined at large currents.
  NodeId second_start;
};

/// Inputs of Stage::point are now labelled by Terminal.
struct Equations {
  Graph graph;
  std::vector<Unknown> unknowns;  ///< only those that the drain current depends on
  NodeId drain_current = no_node;
  NodeId failed = no_node;
  std::vector<double> usual_values;
};

/// Throws Error for a circuit that shorts two terminals.
Equations form_equations(const Circuit& circuit);

}  // namespace waferfit::graph
