#include "devices/graph/equations.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "devices/graph/transforms.hpp"
#include "support/fail.hpp"

namespace waferfit::graph {
namespace {

std::vector<NodeId> roots_of(const Circuit& circuit) {
  std::vector<NodeId> roots{circuit.failed};
  for (const Branch& branch : circuit.branches)
    roots.insert(roots.end(), {branch.sets_potential, branch.value});
  return roots;
}

/// The circuit with only what its branches need, and with the slopes that the model asks for worked out.
Circuit without_partials(const Circuit& circuit) {
  Circuit plain{{}, circuit.nodes, circuit.branches, circuit.probes, no_node, circuit.usual_values};
  Graph& graph = plain.graph;
  std::vector<NodeId> probe_inputs;
  const auto replace = [&](const Node& node, NodeId operand) {
    if (node.kind == Node::input) {
      const NodeId input = graph.input(node.stage, node.label);
      if (node.stage == Stage::point) probe_inputs.push_back(input);
      return input;
    }
    Seeds seeds;
    for (const NodeId input : probe_inputs) {
      const Probe& probe = circuit.probes[graph[input].label];
      const int slope = static_cast<int>(probe.from == node.label) - static_cast<int>(probe.to == node.label);
      seeds.emplace_back(input, constant(graph, slope));
    }
    return tangents(graph, {&operand, 1}, seeds).front().id;
  };
  const std::vector<NodeId> copies = copy_graph(circuit.graph, roots_of(circuit), graph, replace);
  plain.failed = copies[circuit.failed];
  for (Branch& branch : plain.branches) {
    branch.sets_potential = copies[branch.sets_potential];
    branch.value = copies[branch.value];
  }
  return plain;
}

/// An internal node's unknown is its potential above the neighbour that it is most firmly tied to. So it
/// starts near its solution, and the microvolts across a small resistor survive rounding.
class EquationMaker {
 public:
  explicit EquationMaker(const Circuit& circuit)
      : circuit_(circuit), merged_(circuit.nodes.size()), parent_(circuit.nodes.size(), -1) {
    find_current_unknowns();
    collapse_shorts();
    tie_nodes();
  }

  Equations make() && {
    const auto replace = [&](const Node& node, NodeId /*operand*/) {
      if (node.stage == Stage::device) return graph().input(Stage::device, node.label);
      const Probe& probe = circuit_.probes[node.label];
      return (probe.branch >= 0 ? branch_unknown(probe.branch) : voltage(probe.from, probe.to)).id;
    };
    const std::vector<NodeId> copies = copy_graph(circuit_.graph, roots_of(circuit_), graph(), replace);
    std::vector<Term> leaving(merged_.size(), constant(graph(), 0.0));
    std::vector<Unknown> unknowns;
    for (int b = 0; b < std::ssize(circuit_.branches); ++b) {
      const Branch& branch = circuit_.branches[b];
      if (is_plain_short(b) || (merged_[branch.from] == merged_[branch.to] && !has_unknown_[b])) continue;
      Term current{&graph(), copies[branch.value]};
      if (has_unknown_[b]) {
        const Term given = std::exchange(current, branch_unknown(b));
        const Term found =
            select({&graph(), copies[branch.sets_potential]}, voltage(branch.from, branch.to), current);
        unknowns.push_back({Unknown::current, current.id, (found - given).id, graph().constant(0.0)});
      }
      leaving[merged_[branch.from]] = leaving[merged_[branch.from]] + current;
      leaving[merged_[branch.to]] = leaving[merged_[branch.to]] - current;
    }
    for (int node = first_internal_node; node < std::ssize(merged_); ++node) {
      if (parent_[node] >= 0)
        unknowns.push_back({circuit_.nodes[node].thermal ? Unknown::temperature : Unknown::voltage,
                            graph().input(Stage::unknown, node), leaving[node].id,
                            voltage(parent_[node] == drain ? source : drain, drain).id});
    }
    equations_.drain_current = leaving[drain].id;
    equations_.failed = copies[circuit_.failed];
    equations_.usual_values = circuit_.usual_values;
    keep_those_that_matter(unknowns);
    return std::move(equations_);
  }

 private:
  Graph& graph() { return equations_.graph; }

  void find_current_unknowns() {
    const Graph& given = circuit_.graph;
    probed_.resize(circuit_.branches.size());
    for (NodeId id = 0; id < given.size(); ++id) {
      if (given[id].kind != Node::input || given[id].stage != Stage::point) continue;
      if (const int branch = circuit_.probes[given[id].label].branch; branch >= 0) probed_[branch] = 1;
    }
    for (std::size_t b = 0; b < probed_.size(); ++b)
      has_unknown_.push_back(probed_[b] || !given.equals(circuit_.branches[b].sets_potential, 0.0));
  }

  [[nodiscard]] bool is_plain_short(int b) const {
    const Branch& branch = circuit_.branches[b];
    return !probed_[b] && circuit_.graph.equals(branch.sets_potential, 1.0) &&
           circuit_.graph.equals(branch.value, 0.0);
  }

  void collapse_shorts() {
    std::iota(merged_.begin(), merged_.end(), 0);
    for (int b = 0; b < std::ssize(circuit_.branches); ++b) {
      const int kept = std::min(merged_[circuit_.branches[b].from], merged_[circuit_.branches[b].to]);
      const int gone = std::max(merged_[circuit_.branches[b].from], merged_[circuit_.branches[b].to]);
      if (!is_plain_short(b) || kept == gone) continue;
      if (gone < first_internal_node)
        fail("the device model shorts {} to {}", circuit_.nodes[kept].name, circuit_.nodes[gone].name);
      std::ranges::replace(merged_, gone, kept);
    }
  }

  /// With `node` a little above 0 V, or none.
  [[nodiscard]] std::vector<double> values_when_raised(int node) const {
    constexpr double rise = 1e-3;
    return evaluate_nodes(circuit_.graph, [&](const Node& input) {
      if (input.stage == Stage::device) return circuit_.usual_values[input.label];
      const Probe& probe = circuit_.probes[input.label];
      return (merged_[probe.from] == node ? rise : 0.0) - (merged_[probe.to] == node ? rise : 0.0);
    });
  }

  /// A measure of each branch's conductance at rest; negative for one that carries nothing in DC.
  [[nodiscard]] std::vector<double> firmness() const {
    std::vector<double> firm(circuit_.branches.size(), -1.0);
    const std::vector<double> at_rest = values_when_raised(-1);
    for (int node = first_internal_node; node < std::ssize(merged_); ++node) {
      if (merged_[node] != node) continue;
      const std::vector<double> raised = values_when_raised(node);
      for (std::size_t b = 0; b < firm.size(); ++b) {
        const Branch& branch = circuit_.branches[b];
        if (merged_[branch.from] != node && merged_[branch.to] != node) continue;
        if (at_rest[branch.sets_potential] != 0.0) {
          firm[b] = INFINITY;
        } else if (!circuit_.graph.equals(branch.value, 0.0)) {
          firm[b] = std::max({0.0, firm[b], std::abs(raised[branch.value] - at_rest[branch.value])});
        }
      }
    }
    return firm;
  }

  /// Prim's algorithm for the firmest tree, grown from the terminals. A node that it does not reach floats
  /// in DC, and stays at 0 V.
  void tie_nodes() {
    const std::vector<double> firm = firmness();
    const auto is_tied = [&](int node) {
      return merged_[node] < first_internal_node || parent_[merged_[node]] >= 0;
    };
    while (true) {
      int best = -1;
      for (int b = 0; b < std::ssize(firm); ++b) {
        const bool crosses = is_tied(circuit_.branches[b].from) != is_tied(circuit_.branches[b].to);
        if (crosses && firm[b] >= 0.0 && (best < 0 || firm[b] > firm[best])) best = b;
      }
      if (best < 0) return;
      const Branch& branch = circuit_.branches[best];
      const bool forwards = is_tied(branch.from);
      parent_[merged_[forwards ? branch.to : branch.from]] = merged_[forwards ? branch.from : branch.to];
    }
  }

  Term branch_unknown(int branch) {
    return {&graph(), graph().input(Stage::unknown, static_cast<int>(merged_.size()) + branch)};
  }

  Term voltage(int from, int to) {
    std::vector<int> crossings(merged_.size());
    const auto climb = [&](int node, int direction) {
      for (node = merged_[node]; parent_[node] >= 0; node = parent_[node]) crossings[node] += direction;
      return node < ground ? Term{&graph(), graph().input(Stage::point, node)} : constant(graph(), 0.0);
    };
    const Term high = climb(from, 1);
    Term sum = high - climb(to, -1);
    for (int node = 0; node < std::ssize(crossings); ++node) {
      if (crossings[node] != 0)
        sum =
            sum + static_cast<double>(crossings[node]) * Term{&graph(), graph().input(Stage::unknown, node)};
    }
    return sum;
  }

  /// Leaves out networks that only serve noise or transients. An equation that holds a needed unknown may be
  /// the one that decides it, so such unknowns are kept too.
  void keep_those_that_matter(std::vector<Unknown> left) {
    std::vector<NodeId> roots{equations_.drain_current, equations_.failed};
    std::vector<std::vector<char>> holds;
    for (const Unknown& unknown : left) holds.push_back(graph().needed_by({&unknown.residual, 1}));
    for (bool grown = true; grown;) {
      grown = false;
      const std::vector<char> needed = graph().needed_by(roots);
      for (std::size_t k = 0; k < left.size(); ++k) {
        if (left[k].input == no_node) continue;
        const bool decides_another =
            !holds[k][left[k].input] && std::ranges::any_of(equations_.unknowns, [&](const Unknown& kept) {
              return holds[k][kept.input] != 0;
            });
        if (!needed[left[k].input] && !decides_another) continue;
        equations_.unknowns.push_back(left[k]);
        roots.push_back(left[k].residual);
        left[k].input = no_node;
        grown = true;
      }
    }
  }

  const Circuit& circuit_;
  std::vector<int> merged_;  // the node that stands for each, once shorts are collapsed
  std::vector<int> parent_;  // -1 for a terminal, and for a node that floats or is collapsed
  std::vector<char> probed_;
  std::vector<char> has_unknown_;
  Equations equations_;
};

}  // namespace

Equations form_equations(const Circuit& circuit) {
  const Circuit plain = without_partials(circuit);
  return EquationMaker(plain).make();
}

}  // namespace waferfit::graph
