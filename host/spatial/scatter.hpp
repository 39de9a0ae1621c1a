#pragma once

// Mean squares within groups, and how well they are known when the values are not normal.

#include "spatial/nested_likelihood.hpp"
#include "support/statistics.hpp"

namespace waferfit {

/// Sums of the deviations of values from their groups' means.
struct Scatter {
  double squares = 0.0;
  double fourths = 0.0;
  double freedom = 0.0;
  double normal_weight = 0.0;  ///< E[fourths] = (3 · normal_weight + γ · excess_weight) · σ⁴
  double excess_weight = 0.0;

  void add_group(double count, double group_squares, double group_fourths);
  void operator+=(const Scatter& more);

  [[nodiscard]] double mean_square() const { return squares / freedom; }
  /// γ, the kurtosis less 3; never under 0.
  [[nodiscard]] double excess_kurtosis() const;
  /// About its standard error for normal values.
  [[nodiscard]] double kurtosis_error() const;
  /// That of a χ² with the mean square's relative error: `freedom` for normal values, and less with heavy
  /// tails.
  [[nodiscard]] double effective_freedom() const;
};

/// One for each level, outermost first, and then that of the values within the innermost units. A unit's
/// value is the plain mean of those of its parts.
std::vector<Scatter> scatter_by_level(const Nesting& nesting, const Vector& values);

struct TotalSpread {
  Interval sd;     ///< 95 %
  double samples;  ///< so many independent ones would tell as much
};

/// Of the σ of all levels together, by the modified large-sample method (Graybill and Wang, 1980).
TotalSpread total_spread(const Nesting& nesting, const Vector& values);

}  // namespace waferfit
