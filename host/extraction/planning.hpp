#pragma once

// From measurements and options to a plan, and the cards that it starts from.

#include "extraction/plan_fit.hpp"

namespace waferfit {

/// Whether a card for one size is fitted by a plan, and not by the model's recipe.
bool needs_plan(const DeviceModel& model, const CardOptions& options);

/// Gives a first guess the oxide that the options tell of. Returns where its oxide is from, if it has one.
std::optional<ParameterNote> set_oxide(ModelCard& card, const CardOptions& options, Names& remarks);

/// The sizes' cards are first guesses; or with `are_given` the user's, which are then re-centred.
PlanFit plan_fit(std::vector<SizeToFit> sizes, bool are_given, const CardOptions& options, Names& remarks);

/// Throws UsageError for options that do not go together.
void check_card_options(const CardOptions& options, const DeviceModel& model, bool has_cards);

}  // namespace waferfit
