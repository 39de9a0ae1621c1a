#pragma once

// Designed experiments for TCAD, and surfaces through their runs. Each function throws Error.

#include <optional>
#include <string>
#include <vector>

#include "waferfit/propagation.hpp"

namespace waferfit {

enum class Design : int {
  screening,  ///< two levels, for main effects
  quadratic,  ///< three
};

/// `factors` has `name`, with `nominal` and `sigma`, or `low` and `high`. Table: "design".
Result design_experiment(const Table& factors, Design design = Design::quadratic);

struct SurfaceOptions {
  std::optional<Table> correlations{};  ///< between the factors
  std::vector<std::string> outputs{};   ///< the columns to fit; by default all other numbers
};

/// `runs` is a design with a column added for each result. Tables: "covariance", "surface", "fit".
ModelResult fit_response_surface(const Table& runs, const Table& factors, const SurfaceOptions& options = {});

}  // namespace waferfit
