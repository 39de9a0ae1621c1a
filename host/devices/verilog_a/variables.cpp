#include "devices/verilog_a/variables.hpp"

#include <algorithm>
#include <map>

namespace waferfit::verilog_a {

using graph::NodeId;
using graph::Term;

std::optional<bool> Variables::assumption(NodeId condition) const {
  for (const auto& [assumed, holds] : assumed_) {
    if (assumed == condition) return holds;
  }
  return std::nullopt;
}

Term Variables::get(int variable) const {
  NodeId value = values_[variable];
  while (graph_[value].is(graph::Operation::select)) {
    const std::optional<bool> holds = assumption(graph_[value].operands[0]);
    if (!holds) break;
    value = graph_[value].operands[*holds ? 1 : 2];
  }
  return {&graph_, value};
}

void Variables::set(int variable, Term value) {
  if (!is_certain()) earlier_.emplace_back(variable, values_[variable]);
  values_[variable] = value.id;
}

Variables::Changes Variables::try_side(NodeId condition, bool holds, const std::function<void()>& side) {
  const std::size_t start = earlier_.size();
  assumed_.emplace_back(condition, holds);
  side();
  assumed_.pop_back();
  Changes changes;
  for (std::size_t k = start; k < earlier_.size(); ++k)
    changes.emplace_back(earlier_[k].first, values_[earlier_[k].first]);
  for (; earlier_.size() > start; earlier_.pop_back())
    values_[earlier_.back().first] = earlier_.back().second;
  return changes;
}

void Variables::branch(Term condition, const std::function<void()>& yes, const std::function<void()>& no) {
  const std::optional<double> value = condition.value();
  if (const std::optional<bool> known = value ? std::optional(*value != 0.0) : assumption(condition.id)) {
    (*known ? yes : no)();
    return;
  }
  const Changes if_yes = try_side(condition.id, true, yes);
  const Changes if_no = try_side(condition.id, false, no);
  std::map<int, std::array<NodeId, 2>> sides;
  for (const Changes* changes : {&if_yes, &if_no}) {
    for (const auto& [variable, last] : *changes) {
      const NodeId before = values_[variable];
      sides.try_emplace(variable, std::array{before, before}).first->second[changes == &if_yes ? 0 : 1] =
          last;
    }
  }
  for (const auto& [variable, both] : sides)
    set(variable, select(condition, Term{&graph_, both[0]}, Term{&graph_, both[1]}));
}

}  // namespace waferfit::verilog_a
