#pragma once

// Models without variation, from the tables that describe a response.

#include "model/model_algebra.hpp"
#include "table/table_reader.hpp"

namespace waferfit {

/// `quantity`, then one column a parameter. The parameters are deviations, so their nominal values are 0.
StatisticalModel model_of_sensitivities(const TableReader& table);

inline constexpr double usual_linear_drain = 0.05;  ///< volts

/// A monitor's settings, with this project's defaults for the drain and body voltages.
Bias monitor_bias(double supply, double linear = usual_linear_drain, double body = 0.0);

/// The card that a row's cell names, or the only one.
int card_in_row(const TableReader& table, std::size_t row, int column, const Names& cards);

}  // namespace waferfit
