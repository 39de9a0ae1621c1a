#pragma once

// What a model says of ln I at many biases, level by level.

#include "spatial/wafer_model.hpp"

namespace waferfit {

/// The levels of a verification, innermost first: within dies, and between dies, wafers and lots.
inline constexpr std::array verified_scopes{Scope::device, Scope::die, Scope::wafer, Scope::lot};
inline constexpr std::size_t level_count = verified_scopes.size();

/// Each vector has an element for each bias of the card's typical curve.
struct LevelPrediction {
  Vector mean;                                ///< of ln(I / typical I)
  std::array<Vector, level_count> random;     ///< the variance of ln I from the level's factors
  std::array<Vector, level_count> patterned;  ///< and from its patterns
  std::array<double, level_count> sites{};    ///< of those patterns
};

/// The variances are those around the measured devices, since the slopes of a current depend on where a lot
/// lies.
LevelPrediction predict_levels(const StatisticalModel& model, int card, const CardResult& measured);

}  // namespace waferfit
