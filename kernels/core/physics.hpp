#pragma once

// Physical constants, in SI units.

#include "core/portability.hpp"

namespace waferfit::core {

// The classic SPICE values, which the official Verilog-A uses; the 2019 SI ones move currents by 0.07 %.
inline constexpr double boltzmann = 1.3806226e-23;
inline constexpr double electron_charge = 1.6021918e-19;
inline constexpr double vacuum_permittivity = 8.8541879239442e-12;
inline constexpr double silicon_permittivity = 11.7 * vacuum_permittivity;
inline constexpr double oxide_permittivity = 3.9 * vacuum_permittivity;
inline constexpr double zero_celsius = 273.15;
inline constexpr double room_kelvin = 300.15;
inline constexpr double intrinsic_at_room = 1.45e16;  ///< silicon's carriers, m⁻³

WAFERFIT_INLINE double thermal_voltage(double kelvin) { return boltzmann / electron_charge * kelvin; }

/// Of silicon, in volts.
WAFERFIT_INLINE double band_gap(double kelvin) {
  return 1.16 - 7.02e-4 * kelvin * kelvin / (kelvin + 1108.0);
}

}  // namespace waferfit::core
