#pragma once

#include "spatial/hierarchy.hpp"
#include "spatial/population.hpp"

namespace waferfit {

/// One card's parameters, level by level.
struct WaferHierarchy {
  Vector mean;
  /// Outermost first, among: lot, wafer, across_wafer, die, across_die, layout, residual.
  std::vector<Component> components;
  std::vector<Pattern> patterns;
  PatternFit wafer_pattern;
  PatternFit die_pattern;
  /// Where the residual belongs: with one device a die, nothing shows it to be mismatch.
  Scope residual_scope = Scope::device;
  /// For lots, wafers and dies: each unit's own deviation, by a name that is the same for every card.
  std::array<std::map<std::string, Vector>, 3> deviations;

  /// The random covariance at one scope.
  [[nodiscard]] Matrix covariance(Scope scope) const;
};

/// `values` has a row for each member; rows with NaN are passed over. `noise` is the covariance of their
/// errors, and is taken out of the residual. `stray_dies` have no say in the pattern.
WaferHierarchy analyse_hierarchy(const Population& population, const Matrix& values, const Matrix& noise,
                                 const std::vector<int>& stray_dies, const std::vector<Zone>& zones,
                                 Notices& notices);

}  // namespace waferfit
