#pragma once

#include "spatial/pattern_terms.hpp"

namespace waferfit {

/// Several quantities at a set of places.
struct SiteValues {
  std::vector<Place> places;
  Matrix values;   ///< a row a place
  Vector weights;  ///< inverse variances, up to a factor
  Terms fixed{};   ///< terms that are always in, besides the constant
};

struct PatternFit {
  Terms terms;          ///< the constant, the fixed terms, then the chosen ones
  Matrix coefficients;  ///< a row a term, a column a quantity
  Matrix errors;        ///< their standard errors
  Vector
      left_out_error;  ///< rms on places that were left out of the choice and the fit; NaN unless asked for
  std::vector<int> outliers;  ///< places far from the pattern, which had no say in it
  /// Of a smooth pattern that find_common_pattern added to these terms, with its rms in each quantity.
  int smooth_terms = 0;
  Vector smooth_rms{};

  [[nodiscard]] Matrix fitted() const { return terms.basis * coefficients; }
  [[nodiscard]] std::string smooth_name() const { return "smooth (" + counted(smooth_terms, "term") + ")"; }
};

/// With the constant.
inline constexpr int most_pattern_terms = 12;

/// Chooses one set of terms for all quantities, by stepwise regression on Wilks's lambda. The test is
/// corrected for the number of candidates, so that noise alone gives a term about once in 100 maps.
PatternFit choose_pattern(const SiteValues& data, const std::vector<Zone>& zones, bool cross_validate);

}  // namespace waferfit
