#pragma once

// Which of the user's cards a group of devices takes.

#include "model/device_groups.hpp"
#include "support/fail.hpp"

namespace waferfit {

/// True when the card is tied to this size.
bool made_for(const ModelCard& card, const CardKey& key);

/// The card that was made for this size; else the only one of this polarity that has no size, or the only one
/// at all. Throws Error.
std::size_t find_card(std::span<const ModelCard> cards, const CardKey& key);

/// That card, tied to the size. Its name gains the size when other groups share it.
ModelCard adopt_card(std::span<const ModelCard> cards, const CardKey& key, std::span<const CardKey> all_keys,
                     Notices& notices);

/// The polarity of all the cards, if they have one.
std::optional<Polarity> common_polarity(std::span<const ModelCard> cards);

}  // namespace waferfit
