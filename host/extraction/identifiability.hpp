#pragma once

// Which parameters of a fitted card the data does not determine.

#include "extraction/typical_curve.hpp"

namespace waferfit {

/// The first parameter that only imitates more telling ones: they reproduce nearly all of its effect, and
/// what is left is lost in the misfit. A fit would buy a little rms with it, at values that hold nowhere
/// else.
std::optional<ParameterId> find_imitator(const ModelCard& card, const Curve& curve,
                                         const ParameterList& free);

/// Puts back to its guess, and takes out of `free`, each parameter that is loosely determined and whose loss
/// the others make good. `cost` is the card's.
void hold_loose_parameters(ModelCard& card, const ModelCard& guess, const Curve& curve, ParameterList& free,
                           double cost);

}  // namespace waferfit
