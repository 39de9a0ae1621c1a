#pragma once

// Whether a card behaves as a transistor does, also where nothing was measured.

#include "extraction/typical_curve.hpp"
#include "support/strings.hpp"

namespace waferfit {

struct QualityCheck {
  std::string name;
  std::string fault{};  ///< the first that was found; empty when it passed
};

/// At the card's own size, from 0 to the highest voltage of `range`: "gm", "gds", "smooth", "temperature",
/// and "parameters" for a model that knows what simulators object to.
std::vector<QualityCheck> check_behaviour(const ModelCard& card, const FittedRange& range);

/// "length" and "width", for the cards of one polarity, at sizes that share the other dimension.
/// `are_separate` allows for the mismatch between the devices that they were each fitted to.
std::vector<QualityCheck> check_order(const std::vector<ModelCard>& cards, const FittedRange& range,
                                      bool are_separate);

/// All of those for a card without a size, over the sizes that it was fitted on and between them.
std::vector<QualityCheck> check_scalable(const ModelCard& card, const FittedRange& range);

}  // namespace waferfit
