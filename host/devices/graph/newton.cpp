#include "devices/graph/newton.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "devices/graph/transforms.hpp"
#include "support/fail.hpp"

namespace waferfit::graph {
namespace {

using Terms = std::vector<Term>;

/// Foundry models have up to about twenty, and the elimination grows as the cube.
constexpr std::size_t most_unknowns = 64;

/// By Unknown::Kind: the step that counts as one volt does, and the longest first step. A junction's current
/// grows e-fold in 26 mV, so longer ones overshoot. Branch currents enter linearly, and have no limit.
constexpr std::array step_units{1.0, 100.0, 1e-3};
constexpr std::array first_reaches{0.3, 50.0};

/// Gaussian elimination without a search at run time: pivots are chosen once, from the values at rest.
class Elimination {
 public:
  Elimination(std::vector<Terms> matrix, std::vector<std::vector<double>> at_rest)
      : factors_(std::move(matrix)), rows_(factors_.size()) {
    std::iota(rows_.begin(), rows_.end(), 0);
    for (std::size_t k = 0; k < size(); ++k) {
      const std::size_t pivot = choose_pivot(at_rest, k);
      std::swap(factors_[k], factors_[pivot]);
      std::swap(at_rest[k], at_rest[pivot]);
      std::swap(rows_[k], rows_[pivot]);
      factors_[k][k] = 1.0 / factors_[k][k];
      for (std::size_t i = k + 1; i < size(); ++i) {
        factors_[i][k] = factors_[i][k] * factors_[k][k];
        const double multiple = at_rest[k][k] == 0.0 ? 0.0 : at_rest[i][k] / at_rest[k][k];
        for (std::size_t j = k + 1; j < size(); ++j) {
          factors_[i][j] = factors_[i][j] - factors_[i][k] * factors_[k][j];
          at_rest[i][j] -= multiple * at_rest[k][j];
        }
      }
    }
  }

  /// x with A x = b.
  [[nodiscard]] Terms solve(const Terms& b) const {
    Terms x;
    for (std::size_t i = 0; i < size(); ++i) {
      x.push_back(b[rows_[i]]);
      for (std::size_t j = 0; j < i; ++j) x[i] = x[i] - factors_[i][j] * x[j];
    }
    for (std::size_t i = size(); i-- > 0;) {
      for (std::size_t j = i + 1; j < size(); ++j) x[i] = x[i] - factors_[i][j] * x[j];
      x[i] = x[i] * factors_[i][i];
    }
    return x;
  }

  /// x with Aᵀ x = b.
  [[nodiscard]] Terms solve_transposed(Terms b) const {
    for (std::size_t i = 0; i < size(); ++i) {
      for (std::size_t j = 0; j < i; ++j) b[i] = b[i] - factors_[j][i] * b[j];
      b[i] = b[i] * factors_[i][i];
    }
    Terms x(size());
    for (std::size_t i = size(); i-- > 0;) {
      for (std::size_t j = i + 1; j < size(); ++j) b[i] = b[i] - factors_[j][i] * b[j];
      x[rows_[i]] = b[i];
    }
    return x;
  }

 private:
  [[nodiscard]] std::size_t size() const { return rows_.size(); }

  /// A node's own conductance is the natural pivot, and is kept unless it is all but lost, as in SPICE.
  [[nodiscard]] std::size_t choose_pivot(const std::vector<std::vector<double>>& at_rest,
                                         std::size_t k) const {
    constexpr double least_pivot_share = 1e-3;
    std::size_t best = k;
    for (std::size_t i = k + 1; i < size(); ++i) {
      const bool is_larger = std::abs(at_rest[i][k]) > std::abs(at_rest[best][k]);
      if (!factors_[i][k].is_zero() && (is_larger || factors_[best][k].is_zero())) best = i;
    }
    if (factors_[best][k].is_zero())
      fail(
          "the device model's internal nodes have no DC solution: nothing decides one of their voltages or "
          "currents");
    const bool keeps_own = !factors_[k][k].is_zero() &&
                           !(std::abs(at_rest[k][k]) < least_pivot_share * std::abs(at_rest[best][k]));
    return keeps_own ? k : best;
  }

  std::vector<Terms> factors_;  // L below the diagonal, U above, and the reciprocal pivots on it
  std::vector<std::size_t> rows_;
};

struct Linearisation {
  Elimination jacobian;
  Terms current_slopes;
};

Linearisation linearise(Equations& equations) {
  Graph& graph = equations.graph;
  const std::size_t count = equations.unknowns.size();
  std::vector<NodeId> roots;
  for (const Unknown& unknown : equations.unknowns) roots.push_back(unknown.residual);
  roots.push_back(equations.drain_current);
  std::vector<Terms> matrix(count);
  Terms current_slopes;
  for (const Unknown& unknown : equations.unknowns) {
    const Terms column = tangents(graph, roots, {{unknown.input, constant(graph, 1.0)}});
    for (std::size_t i = 0; i < count; ++i) matrix[i].push_back(column[i]);
    current_slopes.push_back(column.back());
  }
  const std::vector<double> values = evaluate_nodes(graph, [&](const Node& input) {
    return input.stage == Stage::device ? equations.usual_values[input.label] : 0.0;
  });
  std::vector<std::vector<double>> at_rest(count);
  for (std::size_t i = 0; i < count; ++i) {
    for (const Term& element : matrix[i]) at_rest[i].push_back(values[element.id]);
  }
  return {{std::move(matrix), std::move(at_rest)}, current_slopes};
}

/// The whole step is shortened alike, which keeps its direction. How far it may reach grows while steps go
/// the same way, and is half the last one when they turn back, which ends the cycles that a kink causes.
/// Where the model is not defined, half of the last step is taken back; or at the start, the second start is
/// tried.
void add_step(Equations& equations, const Terms& steps, Term tolerance, Solution& solution) {
  constexpr double growth = 2.0;
  Graph& graph = equations.graph;
  const auto last_step = [&](std::size_t k) {
    return Term{&graph, graph.input(Stage::unknown, -1 - static_cast<int>(k))};
  };
  const Term zero = tolerance.with(0.0);
  Term unsettled = zero;
  Term sum = zero;
  Term length = zero;
  Term last_length = zero;
  Term agreement = zero;
  for (std::size_t i = 0; i < steps.size(); ++i) {
    const Unknown& unknown = equations.unknowns[i];
    const Term size = step_units.at(unknown.kind) + magnitude({&graph, unknown.input});
    unsettled = select(less_equal(magnitude(steps[i]), tolerance * size), unsettled, 1.0);
    sum = sum + steps[i];
    if (unknown.kind == Unknown::current) continue;
    const Term now = steps[i] / first_reaches.at(unknown.kind);
    const Term before = last_step(i) / first_reaches.at(unknown.kind);
    length = larger(length, magnitude(now));
    last_length = larger(last_length, magnitude(before));
    agreement = agreement + now * before;
  }
  const Term is_defined = less(magnitude(sum), HUGE_VAL);
  const Term reach = select(last_length, select(less(agreement, 0.0), 0.5, growth) * last_length, 1.0);
  const Term share = select(less(reach, length), reach / length, 1.0);
  const auto carry = [&](Term now, Term next) {
    solution.state.push_back(now.id);
    solution.next_state.push_back(select(unsettled, next, now).id);
  };
  for (std::size_t i = 0; i < steps.size(); ++i) {
    const Unknown& unknown = equations.unknowns[i];
    const Term now{&graph, unknown.input};
    const Term retreat = select(last_length, now + 0.5 * last_step(i), Term{&graph, unknown.second_start});
    carry(now, select(is_defined, now - share * steps[i], retreat));
    carry(last_step(i), select(is_defined, share * steps[i], 0.5 * last_step(i)));
  }
  solution.unsettled = unsettled.id;
}

}  // namespace

Solution solve_equations(Equations& equations, std::span<const double> slope_scales) {
  if (equations.unknowns.size() > most_unknowns)
    fail("the device model has {} internal unknowns, which is over the limit of {}",
         equations.unknowns.size(), most_unknowns);
  Graph& graph = equations.graph;
  const auto [jacobian, current_slopes] = linearise(equations);
  Terms residuals;
  for (const Unknown& unknown : equations.unknowns) residuals.push_back({&graph, unknown.residual});
  const Terms steps = jacobian.solve(residuals);
  Solution solution;
  const auto parameters = static_cast<int>(slope_scales.size());
  add_step(equations, steps, {&graph, graph.input(Stage::device, parameters)}, solution);

  // The last step is not taken, but its effect on the current is, which leaves an error of its square.
  Term current{&graph, equations.drain_current};
  for (std::size_t i = 0; i < steps.size(); ++i) current = current - current_slopes[i] * steps[i];
  for (const NodeId fault : {solution.unsettled, equations.failed})
    current = select({&graph, fault}, std::nan(""), current);
  solution.outputs.push_back(current.id);
  if (std::ranges::count(slope_scales, 0.0) == parameters) return solution;

  // The implicit-function rule: with F(x, p) = 0 and Fₓᵀ λ = Iₓ, dI/dp = ∂(I − λ·F)/∂p.
  Seeds seeds{{equations.drain_current, current.with(1.0)}};
  const Terms multipliers = jacobian.solve_transposed(current_slopes);
  for (std::size_t i = 0; i < steps.size(); ++i) seeds.emplace_back(residuals[i].id, -multipliers[i]);
  const Seeds adjoints = device_adjoints(graph, seeds);
  std::vector<NodeId> boundary;
  for (const auto& [id, adjoint] : adjoints) boundary.push_back(id);
  for (int p = 0; p < parameters; ++p) {
    if (slope_scales[p] == 0.0) continue;
    const Terms changes =
        tangents(graph, boundary, {{graph.input(Stage::device, p), current.with(slope_scales[p])}});
    Term slope = current.with(0.0);
    for (std::size_t k = 0; k < changes.size(); ++k)
      slope = slope + make(Operation::scale, adjoints[k].second, changes[k]);
    solution.outputs.push_back(slope.id);
  }
  return solution;
}

}  // namespace waferfit::graph
