#pragma once

// Sweeps that were measured again.

#include <span>

#include "waferfit/measurements.hpp"

namespace waferfit {

/// Takes the points of the tests that do not count out of `points`, which index `grid` in the order of
/// measuring. Sweeps that only cross at single biases are no retest, and stay whole.
void choose_test(std::span<const Bias> grid, Retests retests, std::vector<int>& points);

}  // namespace waferfit
