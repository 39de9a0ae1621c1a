#pragma once

// The restricted likelihood of nested random effects, for any balance and any fixed effects.

#include <vector>

#include "support/linalg.hpp"

namespace waferfit {

/// Units within units, the outermost level first.
struct Nesting {
  std::vector<std::vector<int>> parents;  ///< for each level, each unit's unit one level up; 0 at the top
  std::vector<int> unit;  ///< for each observation, its innermost unit; 0 when there are no levels

  [[nodiscard]] std::size_t units(std::size_t level) const { return parents[level].size(); }
  /// Joins the level's variance to the level below it.
  void remove_level(std::size_t level);
};

/// Regressors that take few distinct rows: observation i has row `key[i]` of `rows`.
struct FixedEffect {
  Matrix rows;
  std::vector<int> key;
};

/// Sums of the data, from which the likelihood is computed without visiting the observations again.
class NestedLikelihood {
 public:
  /// A constant is added to the fixed effects; those that repeat others are dropped.
  NestedLikelihood(const Nesting& nesting, const std::vector<FixedEffect>& effects, const Matrix& values);

  /// The same for the one quantity `values · weights`.
  [[nodiscard]] NestedLikelihood combine(const Vector& weights) const;

  /// -2 ln L, up to a constant, for one quantity. The variances are the levels', then the residual's.
  [[nodiscard]] double deviance(const Vector& variances) const;

  /// The pooled variance within the innermost units, for one quantity.
  [[nodiscard]] double within_variance() const;
  [[nodiscard]] Index levels() const { return std::ssize(parents_); }
  /// The mean number of observations in a unit.
  [[nodiscard]] double unit_size(Index level) const {
    return observations_ / static_cast<double>(parents_[level].size());
  }

 private:
  /// Innermost units of one size in one parent have the same weight, so only their sums are kept.
  struct Siblings {
    int parent;
    double size;
    double count;
    Vector mean_sum;
  };
  struct SizeClass {
    double size;
    Matrix mean_products;
  };

  [[nodiscard]] NestedLikelihood transformed(const Matrix& map) const;
  void drop_dependent_effects();

  std::vector<std::vector<int>> parents_;
  std::vector<Siblings> siblings_;
  std::vector<SizeClass> classes_;
  Matrix within_;  // of [effects, values] about the innermost units' means
  Index effects_ = 1;
  double observations_ = 0.0;
};

}  // namespace waferfit
