#include "extraction/bounded_solver.hpp"

#include <algorithm>
#include <cmath>

namespace waferfit {

// With curvature = L Lᵀ, the step is the free one plus L⁻ᵀ y, for the shortest y that meets the limits. That
// is least-distance programming (Lawson and Hanson, 1974, chapter 23). Limits join it as they are broken.
Vector limited_step(const Quadratic& quadratic, const Vector& x, const LinearLimits& limits) {
  constexpr double rounding = 1e-11;
  const Matrix factor = cholesky(quadratic.curvature);
  if (factor.size() == 0) return Vector::Zero(x.size());
  const auto lower = factor.triangularView<Eigen::Lower>();
  const Vector free_step = -lower.transpose().solve(lower.solve(quadratic.gradient));
  const Vector free_values = limits.rows * (x + free_step);
  const Index n = x.size();
  Matrix broken(n + 1, 0);
  std::vector<char> has_joined(2 * limits.rows.rows());
  for (Vector step = free_step;;) {
    const Vector values = limits.rows * (x + step);
    const Index before = broken.cols();
    for (Index k = 0; k < std::ssize(has_joined); ++k) {
      const Index i = k / 2;
      const double sign = k % 2 == 0 ? 1.0 : -1.0;
      const double bound = k % 2 == 0 ? limits.low(i) : limits.high(i);
      if (has_joined[k] != 0 || !(sign * (bound - values(i)) > rounding)) continue;
      has_joined[k] = 1;
      Vector column(n + 1);
      column.head(n) = lower.solve(sign * limits.rows.row(i).transpose());
      column(n) = sign * (bound - free_values(i));
      append_column(broken, column / column.head(n).norm());
    }
    if (broken.cols() == before) return step;
    Matrix scaled = broken;
    const double length = broken.row(n).maxCoeff();  // about that of y
    scaled.row(n) /= length;
    const Vector target = Vector::Unit(n + 1, n);
    const Vector rest = scaled * nonnegative_least_squares(scaled, target) - target;
    if (!(rest(n) < 0.0)) return Vector::Zero(n);
    step = free_step + lower.transpose().solve(rest.head(n) * (-length / rest(n)));
  }
}

Minimum minimise(const std::function<Quadratic(const Vector&)>& problem, const Vector& start,
                 const LinearLimits& limits, int most_evaluations, double least_gain) {
  // A step that gains less than this share of what was predicted was too long to tell whether more is to
  // gain.
  constexpr double trusted_ratio = 0.25;
  Minimum best{start, problem(start)};
  double damping = 10.0;
  double growth = 2.0;
  int small_steps = 0;
  for (int evaluations = 1;
       evaluations < most_evaluations && small_steps < 2 && std::isfinite(best.quadratic.cost);
       ++evaluations) {
    Quadratic damped = best.quadratic;
    damped.curvature.diagonal().array() += damping;
    const Vector step = limited_step(damped, best.x, limits);
    const double predicted = -step.dot(2.0 * best.quadratic.gradient + best.quadratic.curvature * step);
    if (!(predicted > 0.01 * least_gain)) break;
    Quadratic trial = problem(best.x + step);
    const double gain = best.quadratic.cost - trial.cost;
    // Nielsen's rule for the damping (1999).
    if (gain > 0.0) {
      const double ratio = gain / predicted;
      best = {best.x + step, std::move(trial)};
      damping *= std::max(1.0 / 3.0, 1.0 - std::pow(2.0 * ratio - 1.0, 3));
      growth = 2.0;
      small_steps = gain < least_gain && ratio > trusted_ratio ? small_steps + 1 : 0;
    } else {
      damping = growth * std::max(damping, 1.0);
      growth *= 2.0;
    }
  }
  return best;
}

}  // namespace waferfit
