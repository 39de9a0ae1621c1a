#pragma once

// The one solver behind every BPV strategy: cov(P) = S cov(M) Sᵀ, for some entries of cov(M), by least
// squares, with cov(M) positive semi-definite.

#include "propagation/expansion.hpp"
#include "propagation/targets.hpp"

namespace waferfit {

struct CovarianceProblem {
  Names parameters;
  Surface surface;  ///< of the target quantities, in their order; with quadratic terms for quadratic BPV
  Strategy strategy = Strategy::independent;
  /// For `block`: the first is correlated with all. For `pattern`: pairs.
  std::vector<std::vector<int>> groups{};
  std::map<int, double> known_sigmas{};  ///< these are uncorrelated with all others
};

/// Throws Error, with the parameters that cannot be told apart, for a problem that is underdetermined or
/// ill-conditioned.
Matrix fit_covariance(const CovarianceProblem& problem, const Targets& targets, Notices& notices);

/// The `count` parameters that span most of the targets' principal components, best first (after Eikyu et
/// al.).
std::vector<int> choose_by_loading(const Matrix& sensitivity, const Targets& targets, std::size_t count);

/// Factors for a covariance: one named after each uncorrelated parameter, and principal components for each
/// correlated set.
void add_process_factors(StatisticalModel& model, const Matrix& covariance);

}  // namespace waferfit
