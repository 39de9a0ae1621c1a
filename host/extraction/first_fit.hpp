#pragma once

// From a first guess to near the optimum, by the stages of a device model's recipe.

#include "extraction/typical_curve.hpp"

namespace waferfit {

/// At most `most` points, evenly spread.
Curve thin_curve(const Curve& curve, std::size_t most);

/// Scans the threshold over the gate's range, with the gain matched at each step.
ModelCard guess_threshold_and_gain(const ModelCard& card, const Curve& curve);

/// Scans the threshold, goes through the recipe's stages, and keeps the best of its starts. Only `free` move.
ModelCard staged_fit(const ModelCard& guess, const Curve& curve, const FitRecipe& recipe,
                     const ParameterList& free);

}  // namespace waferfit
