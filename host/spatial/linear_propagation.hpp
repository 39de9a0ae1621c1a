#pragma once

// Linear BPV and SBPV of die means, as published (Qiao, UCB/EECS-2011-95, chapter 3).

#include <span>

#include "spatial/pattern_terms.hpp"
#include "waferfit/device_model.hpp"

namespace waferfit {

/// δI / I = matrix · δp / scales.
struct Sensitivity {
  std::vector<Bias> points;
  ParameterList parameters;
  Vector currents;  ///< of the card
  Vector values;    ///< of the card
  Vector scales;    ///< the values, sign included; a typical size where one is near 0
  Matrix matrix;

  /// Relative currents from currents, and parameter values from relative changes; a row each.
  [[nodiscard]] Matrix relative(const Matrix& measured) const;
  [[nodiscard]] Matrix absolute(const Matrix& changes) const;
};

/// By central differences of ±5 %.
Sensitivity sensitivity_at(const ModelCard& card, std::span<const Bias> points,
                           const ParameterList& parameters);

/// The columns that take part in a combination with no effect; empty when the matrix has full rank.
std::vector<int> entangled_columns(const Matrix& sensitivity, double highest_condition);

/// ParameterId values for each row of mean currents. A row whose measured points do not determine them gives
/// NaN.
Matrix propagate_linearly(const Sensitivity& sensitivity, const Matrix& mean_currents);

/// The same through one regression on S ⊗ basis (eq. 3.22), which takes missing points as they come.
Matrix propagate_pattern(const Sensitivity& sensitivity, const Matrix& mean_currents, const Matrix& basis);

}  // namespace waferfit
