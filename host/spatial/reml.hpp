#pragma once

#include "spatial/nested_likelihood.hpp"
#include "support/fail.hpp"
#include "support/statistics.hpp"
#include "support/strings.hpp"

namespace waferfit {

struct Component {
  std::string level;
  Matrix covariance;                ///< between the quantities; positive semi-definite
  std::vector<Interval> intervals;  ///< of each variance: 95 %, by profile likelihood
};

/// Variance components by restricted maximum likelihood. The last is "residual". A level with one unit is
/// left out; one that cannot be told from its neighbour is joined to it, with a notice.
std::vector<Component> estimate_components(Nesting nesting, Names levels,
                                           const std::vector<FixedEffect>& effects, const Matrix& values,
                                           Notices& notices);

}  // namespace waferfit
