#pragma once

#include "spatial/card_analysis.hpp"

namespace waferfit {

struct ScalableCards {
  std::map<CardKey, CardSetup> sizes;  ///< each with its part of a card
  std::vector<ModelCard> cards;
};

/// One fit for each set of sizes that are alike in all else. They come with typical curves and starts.
ScalableCards fit_scalable_cards(std::map<CardKey, CardSetup> sizes, const WaferOptions& options);

/// What the sizes that share a scalable card have in common.
inline CardKey without_size(CardKey key) {
  key.w = key.l = 0.0;
  return key;
}

}  // namespace waferfit
