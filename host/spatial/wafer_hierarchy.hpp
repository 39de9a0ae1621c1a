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

/// The first step towards a hierarchy: the pattern within dies, and the means that it leaves.
struct InDieSplit {
  /// The usable devices, with their dies, wafers and lots numbered afresh.
  struct Layout {
    std::vector<int> rows;
    std::vector<int> dies;  ///< indices into the population's
    Nesting nesting;
    std::array<Names, 3> unit_names;
    Arrangement in_die;
    Arrangement in_wafer;

    [[nodiscard]] bool one_a_die() const { return dies.size() == rows.size(); }
  };

  Layout layout;
  Matrix values{};
  CommonPattern pattern{};
  Matrix die_means{};
  Vector die_weights{};
  Notices notices{};
};

/// `values` has a row for each member; rows with NaN are passed over.
InDieSplit split_within_dies(const Population& population, const Matrix& values);

/// `noise` is the covariance of the values' errors, and is taken out of the residual. `stray_dies` have no
/// say in the pattern.
WaferHierarchy analyse_hierarchy(const InDieSplit& split, const Matrix& noise,
                                 const std::vector<int>& stray_dies, const std::vector<Zone>& zones,
                                 Notices& notices);

}  // namespace waferfit
