#pragma once

// A way out of a false minimum, where a card is far from its devices.

#include "extraction/typical_curve.hpp"

namespace waferfit {

/// A fit that ends worse than this may sit in a false minimum.
inline constexpr double stalled_rms = 0.1;
/// A fit from another start is in another minimum if it leaves under this share of the error.
inline constexpr double restart_gain = 0.5;

/// The card with `free` fitted to the curve from a scan of the threshold, whatever values they had. Nothing
/// unless that gains on `rms`.
std::optional<ModelCard> start_from_data(const ModelCard& card, const Curve& curve, const ParameterList& free,
                                         double rms);

}  // namespace waferfit
