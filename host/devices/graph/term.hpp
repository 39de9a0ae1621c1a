#pragma once

// A node with its graph, so that formulas that build nodes read as formulas.

#include <concepts>

#include "devices/graph/graph.hpp"

namespace waferfit::graph {

struct Term {
  Graph* graph = nullptr;
  NodeId id = no_node;

  [[nodiscard]] Term with(double number) const { return {graph, graph->constant(number)}; }
  [[nodiscard]] Term with(Term other) const { return {graph, other.id}; }
  [[nodiscard]] std::optional<double> value() const { return graph->value_of(id); }
  [[nodiscard]] bool is_zero() const { return graph->equals(id, 0.0); }
};

inline Term constant(Graph& graph, double value) { return {&graph, graph.constant(value)}; }
inline Term make(Operation operation, Term a) { return {a.graph, a.graph->apply(operation, a.id)}; }

/// Two terms, or a term and a number in either order.
template <class A, class B>
concept Operands = (std::same_as<A, Term> && (std::same_as<B, Term> || std::same_as<B, double>)) ||
                   (std::same_as<A, double> && std::same_as<B, Term>);

template <class A, class B>
  requires Operands<A, B>
Term make(Operation operation, A a, B b) {
  if constexpr (std::same_as<A, Term>) {
    return {a.graph, a.graph->apply(operation, a.id, a.with(b).id)};
  } else {
    return make(operation, b.with(a), b);
  }
}

template <class A, class B>
  requires Operands<A, B>
Term operator+(A a, B b) {
  return make(Operation::add, a, b);
}
template <class A, class B>
  requires Operands<A, B>
Term operator-(A a, B b) {
  return make(Operation::subtract, a, b);
}
template <class A, class B>
  requires Operands<A, B>
Term operator*(A a, B b) {
  return make(Operation::multiply, a, b);
}
template <class A, class B>
  requires Operands<A, B>
Term operator/(A a, B b) {
  return make(Operation::divide, a, b);
}
inline Term operator-(Term a) { return make(Operation::negate, a); }

Term less(auto a, auto b) { return make(Operation::less, a, b); }
Term less_equal(auto a, auto b) { return make(Operation::less_equal, a, b); }
Term equal(auto a, auto b) { return make(Operation::equal, a, b); }
Term select(Term condition, auto yes, auto no) {
  const NodeId first = condition.with(yes).id;
  return {condition.graph,
          condition.graph->apply(Operation::select, condition.id, first, condition.with(no).id)};
}
Term smaller(Term a, auto b) { return select(less(b, a), b, a); }
Term larger(Term a, auto b) { return select(less(a, b), b, a); }
inline Term magnitude(Term a) { return make(Operation::absolute, a); }
inline Term root(Term a) { return make(Operation::square_root, a); }

}  // namespace waferfit::graph
