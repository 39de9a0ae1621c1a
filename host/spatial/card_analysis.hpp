#pragma once

// Everything that is worked out for one card: die values by each method, their comparison, and the hierarchy.

#include "extraction/nominal.hpp"
#include "spatial/linear_propagation.hpp"
#include "spatial/wafer_hierarchy.hpp"

namespace waferfit {

/// One card, ready for its devices.
struct CardSetup {
  Nominal nominal;
  std::vector<Bias> points;  ///< where currents are propagated and verified
  ParameterList free{};      ///< what varies between its devices
  std::string label{};       ///< CardKey::label

  [[nodiscard]] const ModelCard& card() const { return nominal.fit.card; }
};

/// Appends those of `more` that the list lacks.
void add_missing(ParameterList& list, const ParameterList& more);

struct DieMethod {
  std::string name;
  Matrix values;          ///< a row a die, a column a parameter; NaN where there is none
  std::size_t steps = 0;  ///< fits or propagations, as in the report's Table 3-5
  double seconds = 0.0;
};

struct WaferPattern {
  int first_die;  ///< which tells the wafer
  PatternFit fit;
};

struct CardAnalysis {
  Sensitivity sensitivity;
  std::vector<DieMethod> methods;
  std::vector<WaferPattern> wafer_patterns;  ///< those of sbpv-auto
  WaferHierarchy hierarchy;                  ///< from the fits, or else from propagation
  Matrix noise;                              ///< what was taken out of its residual
  /// The card's own components either way; none when it has no outliers.
  std::vector<Component> with_outliers;
  std::vector<Component> without_outliers;
  Notices notices;

  /// Null when the method was not run.
  [[nodiscard]] const DieMethod* method(std::string_view name) const;
};

CardAnalysis analyse_card(const CardSetup& setup, const Population& population,
                          const std::vector<Zone>& zones);

/// NaN when there is no such level.
double sd_at_level(const std::vector<Component>& components, const std::string& level, Index quantity);

struct Agreement {
  double correlation;
  double rms_error;
  double spread;  ///< σ of the reference
};

/// Between two methods, over the dies that both have.
Agreement compare_methods(const DieMethod& method, const DieMethod& reference, Index parameter);

}  // namespace waferfit
