#pragma once

// The tables "variance" and "patterns", which wafers and plain tables share.

#include "spatial/pattern_fit.hpp"
#include "spatial/reml.hpp"
#include "table/table_builder.hpp"

namespace waferfit {

class VarianceTables {
 public:
  explicit VarianceTables(const Names& more_columns = {})
      : variances(words("quantity level variance low high sd share"), more_columns) {}

  /// Of quantity number `j`. `more(level)` gives the cells of the columns that the constructor added.
  template <class More>
  void add_components(const std::string& quantity, const std::vector<Component>& components, Index j,
                      const More& more) {
    double total = 0.0;
    for (const Component& component : components) total += component.covariance(j, j);
    for (const Component& c : components) {
      variances.row(quantity, c.level, c.covariance(j, j), c.intervals[j].low, c.intervals[j].high,
                    std::sqrt(c.covariance(j, j)), c.covariance(j, j) / total, more(c.level));
    }
  }

  /// `lot` and `wafer` are empty for a pattern that all share.
  void add_terms(const std::string& quantity, std::string_view pattern, const PatternFit& fit, Index j,
                 std::string_view lot = {}, std::string_view wafer = {}) {
    for (Index term = 0; term < fit.coefficients.rows(); ++term) {
      patterns.row(quantity, pattern, lot, wafer, fit.terms.names[term], fit.coefficients(term, j),
                   fit.errors(term, j), fit.left_out_error(j));
    }
    if (fit.smooth_terms > 0)
      patterns.row(quantity, pattern, lot, wafer, fit.smooth_name(), fit.smooth_rms(j), not_a_number,
                   not_a_number);
  }

  TableBuilder variances;
  TableBuilder patterns{words("quantity pattern lot wafer term coefficient se left_out_rms")};
};

}  // namespace waferfit
