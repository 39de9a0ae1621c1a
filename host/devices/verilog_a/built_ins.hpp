#pragma once

// The operators and functions of the language.

#include <span>

#include "devices/graph/term.hpp"
#include "devices/verilog_a/syntax.hpp"

namespace waferfit::verilog_a {

/// The name that I(<port>) is given.
inline constexpr std::string_view port_current = "a port's current probe";

struct BuiltIn {
  enum Result : int { real, integer, like_operands };
  enum Role : int {
    arithmetic,
    zero_in_dc,   ///< its arguments are not looked at
    contextual,   ///< needs the card, the nodes, or its arguments unevaluated
    unsupported,  ///< refused only if the card leads to it
  };
  std::string_view name;
  std::size_t fewest;
  std::size_t most;
  Result result = real;
  Role role = arithmetic;
  graph::Term (*compute)(std::span<const graph::Term> x, const Expression& call) = nullptr;
};

/// Sets the type and the index of a call. Throws Error for an unknown name, or the wrong count of arguments.
void resolve_built_in(Expression& call);
const BuiltIn& built_in_of(const Expression& call);

/// To the nearest integer, and halves away from 0.
graph::Term rounded(graph::Term x);
/// 1 or 0.
graph::Term truth_of(graph::Term x);

}  // namespace waferfit::verilog_a
