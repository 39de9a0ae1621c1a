#pragma once

// Plots of one card's transistor.

#include "report/plot.hpp"
#include "spatial/wafer_model.hpp"

namespace waferfit {

Axis parameter_axis(const ParameterInfo& parameter, std::string_view prefix = {});

/// d ln I / d ln p over the bias plane, with the propagation points.
Html sensitivity_plots(const CardSetup& setup, const ParameterList& free);

Html pelgrom_plots(const std::vector<PelgromFit>& laws);

}  // namespace waferfit
