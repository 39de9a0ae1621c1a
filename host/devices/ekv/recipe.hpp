#pragma once

// How an EKV card is found from curves alone.

#include "devices/ekv/parameters.hpp"

namespace waferfit::ekv {

/// The COX that a fit takes for the highest gate voltage. Currents cannot tell it from the mobility.
double assumed_oxide(double supply);

/// Values that the size and the supply suggest. Those that DC data cannot tell stay in the card.
void first_guess(ModelCard& card, std::span<const Bias> biases);

FitRecipe recipe(const ModelCard& card, std::span<const Bias> biases);

Extent fit_range(const ModelCard& card, ParameterId parameter);

}  // namespace waferfit::ekv
