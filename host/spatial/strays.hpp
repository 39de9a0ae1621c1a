#pragma once

// Tells strays from the tail of a distribution.

#include "support/linalg.hpp"

namespace waferfit {

struct Stray {
  int row;
  int quantity;   ///< the column in which it lies farthest out
  double sigmas;  ///< from the rest of its group, with its sign
};

/// Values in groups, such as the devices of each die.
struct GroupedValues {
  Matrix values;            ///< a column a quantity, about 0 as a whole
  std::vector<int> starts;  ///< the first row of each group, and then the end
  Vector resolution;        ///< of each quantity: a smaller σ is only rounding
  double false_share;       ///< of normal rows that may be taken for strays, at most
};

/// The rows that lie too far from their groups for the distribution that the others have, be that normal or
/// heavy-tailed. More than a few in a hundred are a population of their own, and are not given.
std::vector<Stray> find_strays(const GroupedValues& data);

}  // namespace waferfit
