#pragma once

// The shapes that a spatial pattern is made of, evaluated at a set of places.

#include <compare>
#include <vector>

#include "support/linalg.hpp"
#include "support/strings.hpp"

namespace waferfit {

struct Place {
  double x = 0.0;
  double y = 0.0;
  auto operator<=>(const Place&) const = default;
};

/// A rectangle of positions that the user has named, edges included.
struct Zone {
  std::string name;
  Place low;
  Place high;
};

/// "NAME=X0:X1,Y0:Y1". Throws UsageError.
Zone parse_zone(std::string_view text);

/// A row a place, a column a term. In polynomials x and y run from -1 to 1 across the places.
struct Terms {
  Names names;
  Matrix basis;

  void add(std::string name, const Vector& values);
};

/// 1, x, y, xy, x², y² (Qiao, eq. 3.13); a plane or a constant where there are too few places for that.
Terms parabola_terms(const std::vector<Place>& places);

/// All that the automatic pattern chooses from, without the constant.
Terms candidate_terms(const std::vector<Place>& places, const std::vector<Zone>& zones);

}  // namespace waferfit
