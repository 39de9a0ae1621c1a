#pragma once

// One card fitted to one curve, in double precision, by the same solver as the per-device fits.

#include "extraction/typical_curve.hpp"

namespace waferfit {

enum class Loss {
  squares,  ///< of the fit error
  robust,   ///< Cauchy's, of a logarithmic error: it reaches far, and outliers hardly pull
};

inline constexpr std::size_t most_curve_parameters = 13;

/// Moves `free` in `card` to the optimum, and returns the cost there.
double fit_curve(Card& card, const Curve& curve, const std::vector<Parameter>& free, Loss loss,
                 int max_evaluations);

/// The standard error of each parameter relative to its size, for residuals of variance 1.
Vector relative_errors(const Card& card, const Curve& curve, const std::vector<Parameter>& free);

/// Rows of the fit error's Jacobian, by relative changes of the parameters.
Matrix weighted_jacobian(const Card& card, const Curve& curve, const std::vector<Parameter>& parameters);

}  // namespace waferfit
