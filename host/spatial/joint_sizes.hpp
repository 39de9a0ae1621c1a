#pragma once

// The sizes of a polarity, fitted together. A small device's mismatch hides the die's shift, which a large
// one shows; and a large one's mismatch is lost in the noise, where a small one's is not.

#include "spatial/wafer_model.hpp"

namespace waferfit {

/// Among the cards of one polarity and label, those that agree take one process variation, and one mismatch
/// over their areas. A card whose data says otherwise keeps its own. Each card's `hierarchy.alone` keeps what
/// it had.
void join_sizes(std::vector<CardResult>& cards, const std::vector<Zone>& zones, Notices& notices);

}  // namespace waferfit
