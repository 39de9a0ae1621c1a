#pragma once

// What is known of the nominal cards beyond their errors.

#include "spatial/wafer_model.hpp"

namespace waferfit {

/// Adds "card_parameters", "card_figures" and "card_checks", with their warnings. Where the cards are only a
/// step on the way, that is done only if they were fitted by stages. The result has its scalable cards.
void add_card_tables(const std::vector<CardResult>& cards, bool are_the_aim, WaferResult& result);

}  // namespace waferfit
