#pragma once

// One card for many sizes.

#include "extraction/nominal.hpp"

namespace waferfit {

/// Fits the sizes of one polarity together, and gives each its part of the result. They come with first
/// guesses, or with `are_given` the user's cards. Returns the card or its bins; or nothing where the user's
/// cards differ between sizes, which then all move alike.
std::vector<ModelCard> fit_scalable(const std::vector<Nominal*>& sizes, bool are_given,
                                    const CardOptions& options);

}  // namespace waferfit
