#pragma once

// docs/formats.md describes these tables' columns.

#include "spatial/wafer_model.hpp"
#include "waferfit/result.hpp"

namespace waferfit {

void add_nominal_table(const std::vector<CardResult>& cards, Result& result);

/// "dies", "sensitivity", "variance", "patterns", "comparison" with fits, "cost", and "pelgrom" with two
/// sizes.
void add_spatial_tables(const std::vector<CardResult>& cards, const ParameterList& free, Result& result);

}  // namespace waferfit
