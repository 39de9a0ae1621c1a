#pragma once

#include "propagation/point_selection.hpp"

namespace waferfit {

struct RankedParameter {
  ParameterId parameter;
  double rms;           ///< the pilot devices' median, with this and all earlier parameters free
  double gain;          ///< the share of the rms that freeing it removed
  double independence;  ///< the part of its effect that the earlier parameters cannot imitate, 0 to 1
  double error;         ///< its standard error in one device's fit, relative to its size
  double loading;       ///< on the measured variation
};

/// Forward selection among the device model's selectable parameters, by fit gain.
std::vector<RankedParameter> rank_parameters(const Nominal& nominal, const Pilot& pilot, double floor,
                                             Engine& engine);

/// For each column of `sensitivity`, the root of the share of `covariance` that lies along it: the rms of its
/// cosines with the principal components, weighted by their variances.
Vector principal_loadings(const Matrix& sensitivity, const Matrix& covariance);

}  // namespace waferfit
