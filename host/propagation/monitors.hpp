#pragma once

// The usual process monitors of an EKV transistor. docs/methods.md defines them.

#include "model/statistical_model.hpp"
#include "support/fail.hpp"

namespace waferfit {

/// At the card's own size. All but a plain current are positive for both polarities (a threshold is
/// negative only in a depletion device), and take the magnitudes in `bias`.
double measure(const Card& card, Monitor monitor, const Bias& bias);

/// Tells of each card that the model's outputs take beyond what it was fitted on.
void warn_of_extrapolation(const StatisticalModel& model, Notices& notices);

std::string_view unit_of(Monitor monitor);

inline bool same_device(const Performance& a, const Performance& b) {
  return a.card == b.card && a.w == b.w && a.l == b.l;
}

}  // namespace waferfit
