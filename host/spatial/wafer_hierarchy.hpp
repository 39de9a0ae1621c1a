#pragma once

#include "spatial/hierarchy.hpp"
#include "spatial/population.hpp"

namespace waferfit {

/// One card's parameters, level by level.
struct WaferHierarchy {
  Vector mean;
  /// Outermost first, among: lot, wafer, across_wafer, varying_pattern, die, across_die, layout, residual.
  std::vector<Component> components;
  std::vector<Pattern> patterns;
  PatternFit wafer_pattern;
  PatternFit die_pattern;
  /// Where the residual belongs: with one device a die, nothing shows it to be mismatch.
  Scope residual_scope = Scope::device;
  /// For lots, wafers and dies: each unit's own deviation, by a name that is the same for every card.
  std::array<std::map<std::string, Vector>, 3> deviations;
  /// Doubts about the result that should go wherever the model goes.
  Notices cautions;

  /// What fitting several sizes together takes.
  struct Evidence {
    std::vector<int> dies;  ///< indices into the population's
    Matrix die_means;
    Vector die_counts;
    Matrix residual;  ///< the covariance with the noise still in it
    Matrix noise;
    double freedom = 0.0;
  };
  Evidence evidence;
  /// This card's own components, where others took their place; else none.
  std::vector<Component> alone;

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

struct HierarchySettings {
  Names quantities;
  Matrix noise;                 ///< the covariance of the values' errors, which is taken out of the residual
  Vector noise_error;           ///< the standard error of its diagonal
  std::vector<int> stray_dies;  ///< have no say in the pattern
  std::vector<Zone> zones;
};

WaferHierarchy analyse_hierarchy(const InDieSplit& split, const HierarchySettings& settings,
                                 Notices& notices);

}  // namespace waferfit
