#pragma once

// How well nominal cards follow the measurements.

#include "extraction/nominal.hpp"
#include "report/plot.hpp"

namespace waferfit {

/// Measured against fitted: Id, gm, gds and gm/Id, on linear and logarithmic axes.
Html current_plots(const Nominal& nominal);

/// From the result's tables: Vt, Idsat and Ioff against L and W, and the quality checks that failed.
Html card_sections(const WaferResult& result);

/// The page of a result that has nothing but cards.
std::string card_report(const WaferResult& result, const ReportHeading& heading);

}  // namespace waferfit
