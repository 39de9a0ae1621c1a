#pragma once

// A device model with its card folded in: branches between nodes, and what each one carries.

#include <string>

#include "devices/graph/graph.hpp"

namespace waferfit::graph {

/// The first nodes of a circuit are the terminals, in the order of a program's voltages, and then ground.
enum Terminal : int { gate, drain, source, bulk, ground, first_internal_node };

struct Branch {
  int from;
  int to;
  NodeId sets_potential = no_node;  ///< a truth: `value` is its voltage, and not its current
  NodeId value = no_node;
};

/// What an input of Stage::point stands for: the voltage between two nodes, or a branch's current.
struct Probe {
  int from = ground;
  int to = ground;
  int branch = -1;

  bool operator==(const Probe&) const = default;
};

struct CircuitNode {
  std::string name;
  bool thermal = false;  ///< its potential is in kelvin
};

struct Circuit {
  Graph graph;  ///< an input of Stage::device is labelled by its place among the varying parameters
  std::vector<CircuitNode> nodes;
  std::vector<Branch> branches;
  std::vector<Probe> probes;
  NodeId failed = no_node;           ///< a truth: the model gave up at this point
  std::vector<double> usual_values;  ///< of the varying parameters
};

}  // namespace waferfit::graph
