#pragma once

// The mean of ln I and its σ at each level, against the model's, at every bias that is above the noise.

#include "simulation/level_prediction.hpp"
#include "spatial/model_sample.hpp"
#include "waferfit/simulation.hpp"

namespace waferfit {

struct Comparison {
  std::string what;  ///< such as "mean", "sd", "q01", "correlation with ..." or "sd between dies"
  double measured;
  double
      simulated;   ///< what the model gives for this many units, with the readings' noise and its own misfit
  double allowed;  ///< the difference that sampling error and the tolerance explain

  [[nodiscard]] bool holds() const { return !(std::abs(measured - simulated) > allowed); }
};

/// A card that misses the mean current by more than this in ln I, a factor of two, says nothing of its σ.
inline constexpr double most_checked_misfit = 0.7;
/// Five units.
inline constexpr double least_tested_freedom = 4.0;

/// A variance that is known to a χ² of some freedom, against one that is known to another.
struct VarianceRatio {
  double freedom = 0.0;
  double model_freedom = infinity;
};

/// The limits of such ratios. It remembers them, as they are slow to find; so it is for one thread.
class RatioLimits {
 public:
  /// Each of which is passed with the chance `tail`.
  Interval operator()(double tail, const VarianceRatio& ratio);

 private:
  std::map<std::array<double, 3>, Interval> known_;
};

/// The difference in σ that a ratio of variances within `limits`, widened by `slack` in ln σ, allows.
double allowed_difference(double measured_sd, double expected_sd, Interval limits, double slack);

struct LevelCheck {
  Comparison sd;  ///< of ln I: of the devices of a die, the means of the dies of a wafer, and so on
  LevelVerdict outcome;
};

struct BiasCheck {
  Bias bias;
  double noise;                    ///< σ of a reading's ln I
  double misfit;                   ///< the mean of ln(measured / fitted)
  double log_typical;              ///< ln of the typical current's size, in amperes
  Comparison mean;                 ///< of ln(I / typical I)
  std::vector<LevelCheck> levels;  ///< those with two units or more in one above

  // Of all levels together.
  VarianceRatio total;
  double fewest_freedom;  ///< of the levels at which the model varies
  double model_sd;
  double sample_sd;  ///< what the model gives for these units, with noise

  /// What did not hold.
  [[nodiscard]] Names failures() const;
};

/// "within dies", "between dies" and so on.
std::string_view level_name(Scope scope);

struct CheckSettings {
  double tolerance;
  double false_alarms;  ///< the chance, for each bias, that a right model fails any of its checks
  std::optional<ModelSample>
      made_from;  ///< nothing for a model that is exact, or was made from these very devices
};

/// The biases of the card's typical curve, by index, that are above the noise and on enough devices.
std::vector<std::size_t> clear_biases(const CardResult& measured);

/// Of those that the card does not miss by too much.
std::vector<BiasCheck> check_levels(const StatisticalModel& model, int card, const CardResult& measured,
                                    const CheckSettings& settings);

}  // namespace waferfit
