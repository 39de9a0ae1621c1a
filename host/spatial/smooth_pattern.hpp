#pragma once

// Patterns of no set form: polynomials whose degree is chosen by leaving out one value at a time.

#include "spatial/pattern_terms.hpp"

namespace waferfit {

/// What a pattern of named terms leaves: a row a value, about its group's mean.
struct PatternResiduals {
  Matrix values;
  Vector weights;
  std::vector<int> group;
  std::vector<int> cell;
  std::vector<Place> places;  ///< of the cells
  double freedom;
};

struct SmoothPattern {
  Matrix shifts;
  int terms =
      0;  ///< 0 when none predicts better than no pattern, by more than chance does once in 1,000 maps
};

/// One for all groups, with a row of shifts for each cell. It adds nothing to the terms of `basis`, whose
/// rows are the cells too.
SmoothPattern find_smooth_pattern(const PatternResiduals& residuals, const Matrix& basis);

/// One for each group, all of one degree, with a row of shifts for each value. The terms are those of all
/// groups.
SmoothPattern find_varying_patterns(const PatternResiduals& residuals);

}  // namespace waferfit
