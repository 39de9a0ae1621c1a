#pragma once

// Probabilities far beyond the reach of plain Monte Carlo, by importance sampling around the most probable
// failing points.

#include "propagation/response.hpp"
#include "support/fail.hpp"
#include "support/statistics.hpp"

namespace waferfit {

struct TailProblem {
  int output = 0;
  double limit = 0.0;
  bool above = true;  ///< which side of the limit fails
  std::uint64_t samples = 50'000;
  std::uint64_t seed = 1;
};

struct TailEstimate {
  double probability = 0.0;
  Interval interval;  ///< 95 %
  double effective_samples = 0.0;
  std::size_t evaluations = 0;         ///< the search included
  std::size_t failed_simulations = 0;  ///< they count as beyond the limit
  std::vector<Vector> failing_points;  ///< in units of the factors, the most probable first
  Notices doubts;                      ///< why it cannot be trusted, if it cannot
};

TailEstimate estimate_tail(const StatisticalModel& model, const Response& response,
                           const TailProblem& problem);

}  // namespace waferfit
