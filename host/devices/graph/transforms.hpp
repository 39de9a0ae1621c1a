#pragma once

// What is done to a whole graph: copying, evaluating and differentiating it.

#include <functional>
#include <utility>

#include "devices/graph/term.hpp"

namespace waferfit::graph {

/// Copies what the roots need into `to`, and returns where each node went. `replace` gets each input and
/// partial, with its operand's copy.
std::vector<NodeId> copy_graph(const Graph& from, std::span<const NodeId> roots, Graph& to,
                               const std::function<NodeId(const Node&, NodeId)>& replace);

/// The value of every node, in double precision.
std::vector<double> evaluate_nodes(const Graph& graph, const std::function<double(const Node&)>& input);

using Seeds = std::vector<std::pair<NodeId, Term>>;

/// Forward mode: how the roots change when the seeds' nodes change by the seeds' terms.
std::vector<Term> tangents(Graph& graph, std::span<const NodeId> roots, const Seeds& seeds);

/// Reverse mode: the slopes of Σ term · node, over the seeds, by each value of the device stage that the
/// later stages use.
Seeds device_adjoints(Graph& graph, const Seeds& seeds);

}  // namespace waferfit::graph
