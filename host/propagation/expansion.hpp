#pragma once

// A response to first or second order around its nominal point.

#include <functional>

#include "propagation/response.hpp"
#include "propagation/surface.hpp"

namespace waferfit {

using VectorFunction = std::function<Matrix(const Matrix&)>;

/// By central differences with these steps. `function` takes and gives a column for each point.
Surface expand(const VectorFunction& function, const Vector& centre, const Vector& steps, bool quadratic);

/// For each parameter, a step that moves some output by about half its σ. That is large enough for a
/// simulator that prints six digits, and is the range over which the expansion has to hold. A parameter is
/// never moved by more than a fifth of its size; for a size of 0, the step is sought over all decades.
Vector telling_steps(const VectorFunction& function, const Vector& centre, const Vector& sizes,
                     const Vector& sigmas);

/// S Σ Sᵀ + 2 tr(Qᵢ Σ Qⱼ Σ), which is exact for normal parameters (Qiao, eq. 3.10, with correlations).
Matrix propagated_covariance(const Surface& surface, const Matrix& covariance);

/// Qiao, eq. 3.9.
Vector propagated_means(const Surface& surface, const Matrix& covariance);

}  // namespace waferfit
