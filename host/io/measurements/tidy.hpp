#pragma once

// From merged rows to devices that the analyses can trust: polarity and signs settled, clipped points
// and unwanted sweep legs left out, and the points in one fixed order.

#include <array>
#include <span>

#include "io/measurements/fragments.hpp"

namespace waferfit {

/// What tidying did. Counts of several wafers add up.
struct TidyCounts {
  enum Kind : int {
    out_and_back,
    overlapping,
    repeated,
    magnitudes,
    reversed_current,
    bulk_tied,
    invalid_points,
    clipped_points,
    other_leg_points,
    kinds
  };
  std::array<std::size_t, kinds> of{};

  void operator+=(const TidyCounts& more) {
    for (std::size_t kind = 0; kind < of.size(); ++kind) of[kind] += more.of[kind];
  }
};

/// Works in place, on fragments that are whole devices.
TidyCounts tidy(std::span<Fragment* const> devices, const ReadOptions& options);

Notices explain(const TidyCounts& counts, Sweep sweep);

}  // namespace waferfit
