#pragma once

#include <span>
#include <vector>

#include "waferfit/measurements.hpp"

namespace waferfit {

struct SweepChoice {
  std::vector<int> kept;      ///< indices into the grid
  bool out_and_back = false;  ///< some curve retraced its own biases
};

/// Finds, in the order of measurement, each leg that turns round and retraces the one before it.
/// Curves without such a leg are kept whatever the choice.
SweepChoice choose_legs(std::span<const Bias> grid, Sweep sweep);

}  // namespace waferfit
