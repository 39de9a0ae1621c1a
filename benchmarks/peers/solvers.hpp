#pragma once

// General solvers on the same problem as ours. Each starts from the card, and returns its first `free`
// parameters, which is 2, 4 or 9.

#include <vector>

#include "waferfit/measurements.hpp"

namespace waferfit::peers {

/// With automatic derivatives and default options.
[[gnu::visibility("default")]] std::vector<double> fit_with_tiny_solver(const Card& card,
                                                                        const Device& device, int free);

/// With automatic derivatives and dense QR. `exact` tightens the tolerances until the optimum is reached.
[[gnu::visibility("default")]] std::vector<double> fit_with_ceres(const Card& card, const Device& device,
                                                                  int free, bool exact = false);

/// lmdif1, with differences.
[[gnu::visibility("default")]] std::vector<double> fit_with_cminpack(const Card& card, const Device& device,
                                                                     int free);

}  // namespace waferfit::peers
