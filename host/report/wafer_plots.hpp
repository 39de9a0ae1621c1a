#pragma once

// Plots of one card's population.

#include "report/plot.hpp"
#include "spatial/wafer_model.hpp"

namespace waferfit {

/// For each wafer and parameter: golden, BPV, SBPV and their difference, on scales that all wafers share.
/// `budget` is the dies that may still be drawn; it keeps the file small.
Html wafer_maps(const CardResult& card, const ParameterList& free, std::size_t& budget);

/// Each site's mean deviation from its die.
Html in_die_maps(const CardResult& card, const ParameterList& free);

/// The share of rejected devices at each position, over all wafers.
Html rejection_map(const Population& population);

/// The number of outliers at each position, over all wafers. Nothing when there are none.
Html outlier_map(const Population& population);

/// Each method's die values against golden, with ρ.
Html agreement_plots(const CardResult& card, const ParameterList& free);

}  // namespace waferfit
