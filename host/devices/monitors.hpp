#pragma once

// Process monitors, as a tester would measure them. docs/methods.md defines them.

#include <functional>

#include "waferfit/device_model.hpp"

namespace waferfit {

/// The usual criterion for a threshold: this current, times W / L.
inline constexpr double threshold_amperes_per_square = 1e-7;

/// `current` is the card's drain current at the temperature of `settings`. All monitors but a plain current
/// are positive for both polarities; a threshold is negative only in a depletion device.
double measure_monitor(const ModelCard& card, Monitor monitor, const Bias& settings,
                       const std::function<double(const Bias&)>& current);

}  // namespace waferfit
