#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <string>
#include <vector>

#include "waferfit/device_model.hpp"

namespace waferfit {

/// Voltages that are read back differ from the programmed ones by less than this.
inline constexpr double bias_tolerance = 2e-3;

/// Values within these spans, in volts and kelvin, are one setting: they show nothing of its effect.
inline constexpr double one_voltage_span = 5 * bias_tolerance;
inline constexpr double one_temperature_span = 5.0;

/// Just above absolute zero.
inline constexpr double lowest_celsius = -273.0;

/// The largest difference in any voltage; a degree counts as much as `bias_tolerance`.
inline double bias_distance(const Bias& a, const Bias& b) {
  return std::max({std::abs(a.vg - b.vg), std::abs(a.vd - b.vd), std::abs(a.vs - b.vs), std::abs(a.vb - b.vb),
                   bias_tolerance * std::abs(a.temp - b.temp)});
}

/// The index of the nearest bias; -1 when none is within `tolerance`.
int find_bias(std::span<const Bias> grid, const Bias& wanted, double tolerance = bias_tolerance);

/// A current between two measured points: exp((1 - share) ln I[first] + share ln I[second]).
struct BiasLookup {
  int first = -1;  ///< -1 when the grid does not reach the bias
  int second = -1;
  double share = 0.0;

  /// NaN when the grid does not reach the bias.
  [[nodiscard]] double current(std::span<const double> currents) const;
};

/// A measured point, or else two that differ only in vg or only in vd and are at most `widest_gap` apart.
BiasLookup look_up(std::span<const Bias> grid, const Bias& wanted, double widest_gap);

/// How many different values there are, counting those within `tolerance` of each other as one.
int count_levels(std::vector<double> values, double tolerance = bias_tolerance);

/// "vg=0.5 vd=0.1", with the other terminals and the temperature only where they are not the defaults.
std::string describe(const Bias& bias);

}  // namespace waferfit
