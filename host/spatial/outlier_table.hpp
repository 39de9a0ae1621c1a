#pragma once

#include "spatial/wafer_model.hpp"
#include "waferfit/result.hpp"

namespace waferfit {

/// Names the outliers and the misplaced dies in the diagnostics, and adds the table "outliers" if there are
/// any.
void report_outliers(const std::vector<CardResult>& cards, Result& result);

}  // namespace waferfit
