#pragma once

// Says where values are not of one normal population, which a σ alone would hide.

#include "spatial/reml.hpp"

namespace waferfit {

/// Names the levels whose tails are clearly heavier than a normal distribution's.
void report_heavy_tails(const std::vector<Component>& components, const Names& quantities, Notices& notices);

struct Mixture {
  double gap;            ///< between the means of the two groups
  double smaller_share;  ///< of the values
};

/// Whether the values fall into two groups that lie well apart. So many of them are `independent`.
std::optional<Mixture> find_mixture(const Vector& values, double independent);

}  // namespace waferfit
