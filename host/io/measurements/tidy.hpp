#pragma once

// From merged rows to devices that the analyses can trust: polarity and signs settled, clipped points
// and unwanted sweep legs and tests left out, and the points in one fixed order.

#include <array>
#include <span>

#include "io/measurements/fragments.hpp"
#include "model/tidy_counts.hpp"

namespace waferfit {

/// Works in place, on fragments that are whole devices.
TidyCounts tidy(std::span<Fragment* const> devices, const ReadOptions& options);

Notices explain(const TidyCounts& counts, const ReadOptions& options);

}  // namespace waferfit
