#pragma once

// The shapes that a spatial pattern is made of, evaluated at a set of places.

#include <compare>
#include <vector>

#include "support/linalg.hpp"
#include "support/strings.hpp"
#include "waferfit/variance.hpp"

namespace waferfit {

/// A row a place, a column a term. In polynomials x and y run from -1 to 1 across the places.
struct Terms {
  Names names;
  Matrix basis;

  void add(std::string name, const Vector& values);
};

using PlaceAxis = double Place::*;

/// From -1 to 1.
Eigen::ArrayXd centred_axis(const std::vector<Place>& places, PlaceAxis axis);

/// 1, x, y, xy, x², y² (Qiao, eq. 3.13); a plane or a constant where there are too few places for that.
Terms parabola_terms(const std::vector<Place>& places);

/// The places, by index, that lie so far from the rest that they can only be a mark for "unknown", as -32768
/// is.
std::vector<int> far_places(const std::vector<Place>& places);

/// All that the automatic pattern chooses from, without the constant.
Terms candidate_terms(const std::vector<Place>& places, const std::vector<Zone>& zones);

}  // namespace waferfit
