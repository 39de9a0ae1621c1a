#pragma once

// Models without variation, from the tables that describe a response.

#include "io/table.hpp"
#include "model/statistical_model.hpp"

namespace waferfit {

/// `quantity`, then one column a parameter. The parameters are deviations, so their nominal values are 0.
StatisticalModel model_of_sensitivities(const Table& table);

/// `name`, `monitor`, `w`, `l`, `vdd`; and `card`, `vlin`, `vsb`, `temp`, or `vg`, `vd` and `vb` for a
/// current.
StatisticalModel model_of_monitors(const std::vector<Card>& cards, const Table& table);

/// A monitor's settings, with this project's defaults for the drain and body voltages.
Bias monitor_bias(double supply, double linear = 0.05, double body = 0.0);

/// The card that a row's cell names, or the only one.
int card_in_row(const Table& table, std::size_t row, int column, const Names& cards);

}  // namespace waferfit
