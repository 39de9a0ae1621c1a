#pragma once

// What Monte Carlo on a deck tells besides its statistics.

#include "simulation/monte_carlo.hpp"
#include "waferfit/simulation.hpp"

namespace waferfit {

/// "failed_samples", a warning, and the decks that replay the first of them. Nothing if none failed.
void add_failed_samples(const StatisticalModel& model, const Response& response, const Experiment& experiment,
                        const Draws& draws, const Tally& tally, Simulation& result);

/// "factor_shares" and "instance_shares", from a step of 1σ in each parameter. `nominal` has the outputs
/// without variation.
void add_share_tables(const StatisticalModel& model, const Response& response, const Vector& nominal,
                      const Tally& tally, Result& result);

}  // namespace waferfit
