#pragma once

// The values of a module's variables while it is run on a graph. Where a condition is not known, both sides
// are run, and each variable that either one set becomes a choice between its two values.

#include <functional>

#include "devices/graph/term.hpp"

namespace waferfit::verilog_a {

class Variables {
 public:
  /// All start at 0.
  Variables(graph::Graph& graph, std::size_t count) : graph_(graph), values_(count, graph.constant(0.0)) {}

  [[nodiscard]] graph::Term get(int variable) const;
  void set(int variable, graph::Term value);

  /// Runs one side, or both.
  void branch(graph::Term condition, const std::function<void()>& yes, const std::function<void()>& no);
  /// False inside a side that the bias or a varying parameter chooses.
  [[nodiscard]] bool is_certain() const { return assumed_.empty(); }

 private:
  using Changes = std::vector<std::pair<int, graph::NodeId>>;

  /// Returns the variables that it set, in order, with their last values, and undoes that.
  Changes try_side(graph::NodeId condition, bool holds, const std::function<void()>& side);
  [[nodiscard]] std::optional<bool> assumption(graph::NodeId condition) const;

  graph::Graph& graph_;
  std::vector<graph::NodeId> values_;
  Changes earlier_;  // what each assignment in the open sides replaced
  std::vector<std::pair<graph::NodeId, bool>> assumed_;
};

}  // namespace waferfit::verilog_a
