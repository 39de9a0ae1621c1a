#pragma once

// A circuit, compiled: what is done once a device, in double precision, and what is done at each point.

#include "devices/graph/circuit.hpp"

namespace waferfit::graph {

class Program {
 public:
  /// The outputs are the drain current, and then its slope by each varying parameter whose scale is not 0,
  /// multiplied by that scale. Throws Error.
  Program(const Circuit& circuit, std::span<const double> slope_scales);
  Program(const Program&) = delete;
  Program& operator=(const Program&) = delete;

  [[nodiscard]] const core::GraphProgram& for_points() const { return view_; }

  /// False when the card leaves that slope 0 at every bias.
  [[nodiscard]] bool has_slope(std::size_t slope) const { return has_slope_[slope] != 0; }

  /// From the varying parameters to the for_points().device_values values that the points need.
  void prepare_device(std::span<const double> parameters, bool single_precision, double* values) const;

 private:
  friend class Assembler;

  Graph device_graph_;
  std::vector<NodeId> device_outputs_;
  std::vector<core::Instruction> code_;
  std::vector<double> constants_;
  std::vector<int> next_unknowns_;
  std::vector<int> outputs_;
  std::vector<char> has_slope_;
  core::GraphProgram view_{};
};

}  // namespace waferfit::graph
