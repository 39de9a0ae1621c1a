#pragma once

// Does Monte Carlo on the model give back the measured currents?

#include "simulation/monte_carlo.hpp"
#include "spatial/population.hpp"
#include "waferfit/simulation.hpp"

namespace waferfit {

struct Comparison {
  std::string what;  ///< "mean", "sd", "q01", or "correlation with ..."
  double measured;
  double simulated;
  double allowed;  ///< the difference that sampling error and the tolerance explain

  [[nodiscard]] bool holds() const { return !(std::abs(measured - simulated) > allowed); }
};

struct PointCheck {
  int output = 0;
  std::string card;
  Bias bias;
  std::vector<double> measured;         ///< sorted
  std::vector<Comparison> comparisons;  ///< the mean, then σ, then the others
  Verdict verdict = Verdict::untested;

  /// What did not hold.
  [[nodiscard]] Names failures() const;
};

/// The outputs that are currents of this card.
std::vector<int> currents_of_card(const StatisticalModel& model, int card);

/// `population` holds the measured currents at currents_of_card(). Differences up to `tolerance` times σ pass
/// however many devices there are; beyond that, 3.5 standard errors are allowed.
std::vector<PointCheck> verify_card(const StatisticalModel& model, int card, const Tally& tally,
                                    const Population& population, double tolerance);

/// Fail if any check fails; untested if none was tested.
Verdict overall_verdict(const std::vector<PointCheck>& checks);

}  // namespace waferfit
