#pragma once

// The σ and correlations that a statistical model should give.

#include "model/model_algebra.hpp"
#include "spatial/scatter.hpp"
#include "table/table_reader.hpp"
#include "waferfit/propagation.hpp"

namespace waferfit {

struct Targets {
  Names quantities;
  std::vector<Transform> transforms;  ///< all else is of the transformed quantities
  Vector means;                       ///< NaN where unknown
  Vector sigmas;
  Vector weights;
  Matrix correlations;  ///< NaN where unknown
  Matrix samples;       ///< a row a sample, NaN in gaps; no rows when there were none
  bool sigmas_from_samples = false;
  /// Of each σ of the samples, allowing for their lots, wafers and tails; none where they are taken as
  /// independent.
  std::vector<TotalSpread> spreads{};

  /// How many samples have both quantities.
  [[nodiscard]] double pairs(Index a, Index b) const;
  /// 95 %; NaN without samples.
  [[nodiscard]] Interval sigma_interval(Index quantity) const;
  [[nodiscard]] Interval correlation_range(Index a, Index b) const;
};

/// Without a table of σ or named quantities, the targets are those `outputs` that the samples have.
Targets make_targets(const BpvTargets& sources, const Names& outputs, Notices& notices);

/// "ln", "1/x" and their other spellings. Throws Error.
Transform transform_named(const std::string& name);

/// NaN for 1/0 and ln 0. The logarithm is of the magnitude.
double transformed(double value, Transform transform);

/// Values more than six robust σ from their column's median become NaN, with a notice.
void screen_outliers(Matrix& samples, const Names& names, Notices& notices);

/// A table whose first column and header name the variables. One triangle is enough; absent entries are NaN.
Matrix read_correlations(const TableReader& table, const Names& names);

/// The nearest possible correlation matrix (Higham, 2002), with a notice when that is not the one given.
Matrix possible_correlations(const Matrix& correlations, const Names& names, Notices& notices);

}  // namespace waferfit
