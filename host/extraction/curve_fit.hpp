#pragma once

// One card fitted to one curve, in double precision, by the same solver as the per-device fits.

#include "extraction/typical_curve.hpp"

namespace waferfit {

enum class Loss {
  squares,  ///< of the fit error
  robust,   ///< Cauchy's, of a logarithmic error: it reaches far, and outliers hardly pull
};

struct CurveFit {
  double cost;
  int evaluations;
  bool converged;
};

/// Moves `free` in `card` to the optimum. Throws Error for more than `most_free_parameters`.
CurveFit fit_curve(ModelCard& card, const Curve& curve, const ParameterList& free, Loss loss,
                   int max_evaluations);

/// The standard error of each parameter relative to its size, for residuals of variance 1.
Vector relative_errors(const ModelCard& card, const Curve& curve, const ParameterList& free);

/// Rows of the fit error's Jacobian, by relative changes of the parameters.
Matrix weighted_jacobian(const ModelCard& card, const Curve& curve, const ParameterList& parameters);

}  // namespace waferfit
