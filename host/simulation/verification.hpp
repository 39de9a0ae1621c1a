#pragma once

// Does the model give back the measured currents?

#include "simulation/level_checks.hpp"
#include "simulation/monte_carlo.hpp"

namespace waferfit {

/// The distribution of a current that is an output of the model, against Monte Carlo's.
struct PointCheck {
  int output = 0;
  std::string card;
  Bias bias;
  std::vector<double> measured;  ///< sorted
  double mc_mean = 0.0;          ///< as sampled
  double mc_sd = 0.0;
  std::vector<Comparison> comparisons{};  ///< the mean, then σ, then the others
  Verdict verdict = Verdict::untested;
  Names failures{};  ///< of those, and of the levels at this bias
};

struct CardCheck {
  std::string card;
  std::vector<BiasCheck> biases;
  std::vector<PointCheck> points;
  std::size_t unchecked_biases = 0;  ///< above the noise, but where the card is far from the mean current
  bool unfitted = false;             ///< most working devices fit the card poorly, which is a failure
};

/// A card of the model with its measured devices, whose points are its currents_of_card().
struct MeasuredCard {
  int card;
  const CardResult* measured;
};

/// The outputs that are currents of this card.
std::vector<int> currents_of_card(const StatisticalModel& model, int card);

/// Differences up to `tolerance` times σ pass however many devices there are. Beyond that, so much is allowed
/// that a right model fails under one run in twenty, over all cards, biases and levels.
std::vector<CardCheck> verify_cards(const StatisticalModel& model, const std::vector<MeasuredCard>& cards,
                                    const Tally& tally, double tolerance);

/// Fail if any check fails; untested if no level was tested.
Verification summarise_checks(const std::vector<CardCheck>& checks);

/// "pass on 68 dies; a σ under 0.6 or over 1.5 times the model's would have failed".
std::string describe(const LevelVerdict& level);

}  // namespace waferfit
