#pragma once

// The sizes, biases and temperatures that a card was fitted on.

#include <array>
#include <span>

#include "support/fail.hpp"
#include "support/strings.hpp"
#include "waferfit/statistical_model.hpp"

namespace waferfit {

struct RangeAxis {
  const char* name;
  Extent FittedRange::* extent;
};

inline constexpr std::array<RangeAxis, 6> range_axes{{{"w", &FittedRange::w},
                                                      {"l", &FittedRange::l},
                                                      {"vgs", &FittedRange::vgs},
                                                      {"vds", &FittedRange::vds},
                                                      {"vbs", &FittedRange::vbs},
                                                      {"temp", &FittedRange::temp}}};

/// Of at least one bias. Read-back voltages are rounded to the millivolt.
FittedRange range_of(double w, double l, std::span<const Bias> biases);

/// "w=1e-05 l=5e-07 vgs=0:1.2 vds=0.05:1.2 vbs=0 temp=27".
std::string format_range(const FittedRange& range);

/// Sentences for a library's header: the range, and what the card can only guess.
Names explain_fitted_range(const ModelCard& card);

/// The names of the axes on which a point lies clearly outside the card's range; none when that is unknown.
Names axes_outside(const ModelCard& card, double w, double l, const Bias& bias);

/// The warning for such axes.
std::string extrapolation_warning(const ModelCard& card, const Names& axes);

/// Gives it for each card that the model's outputs take beyond its range.
void warn_of_extrapolation(const StatisticalModel& model, Notices& notices);

}  // namespace waferfit
