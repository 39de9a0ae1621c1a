#pragma once

#include <map>

#include "spatial/scatter.hpp"
#include "support/fail.hpp"
#include "support/statistics.hpp"
#include "support/strings.hpp"

namespace waferfit {

struct Component {
  std::string level;
  Matrix covariance;                ///< between the quantities; positive semi-definite
  std::vector<Interval> intervals;  ///< of each variance: 95 %, by profile likelihood
  std::vector<Scatter> scatters{};  ///< of each quantity at this level; none for a pattern
};

/// What the intervals need to know besides the likelihood, which takes the values for normal.
struct IntervalBasis {
  Matrix rest;  ///< the values without any pattern, whose tails widen the intervals
  /// By level: the share of its degrees of freedom that patterns which were subtracted beforehand left.
  std::map<std::string, double> freedom_shares{};
};

/// Variance components by restricted maximum likelihood. The last is "residual". A level with one unit is
/// left out; one that cannot be told from its neighbour is joined to it, with a notice.
std::vector<Component> estimate_components(Nesting nesting, Names levels,
                                           const std::vector<FixedEffect>& effects, const Matrix& values,
                                           const IntervalBasis& basis, Notices& notices);

}  // namespace waferfit
