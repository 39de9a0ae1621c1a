#pragma once

// Levenberg-Marquardt for any number of variables, with limits on linear combinations of them.

#include <functional>

#include "support/linalg.hpp"

namespace waferfit {

/// cost(x + d) is about cost + 2 gradient·d + d·curvature·d. The curvature must be positive definite.
struct Quadratic {
  double cost = 0.0;  ///< not finite where the problem has no value
  Vector gradient{};
  Matrix curvature{};
};

/// low ≤ rows · x ≤ high. Either end may be infinite.
struct LinearLimits {
  Matrix rows;
  Vector low;
  Vector high;
};

/// The step from x, which is within the limits, to the quadratic's least value within them.
Vector limited_step(const Quadratic& quadratic, const Vector& x, const LinearLimits& limits);

struct Minimum {
  Vector x;
  Quadratic quadratic;
};

/// Steps are damped alike in all variables, so scale them to a usual change of 1. It stops when two steps in
/// a row lower the cost by less than `least_gain`.
Minimum minimise(const std::function<Quadratic(const Vector&)>& problem, const Vector& start,
                 const LinearLimits& limits, int most_evaluations, double least_gain);

}  // namespace waferfit
