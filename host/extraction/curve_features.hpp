#pragma once

// What can be read off a device's curves without a model.

#include "extraction/typical_curve.hpp"
#include "support/statistics.hpp"

namespace waferfit {

/// A current stands out from the noise at this many standard deviations.
inline constexpr double clear_of_noise = 10.0;

/// The bias from the source, with an NMOS's signs.
Bias as_nmos(const Bias& bias, Polarity type);
/// False where the drain is at the source's potential, and the current is the instrument's offset.
bool is_driven(const Bias& bias);

/// The curve's points by temperature, from cold to hot.
std::vector<Curve> by_temperature(const Curve& curve);

/// The points of each sweep of one terminal, in the order in which it turns the device on. Points that
/// another sweep has put between its steps are left out.
std::vector<std::vector<int>> sweeps_along(std::span<const Bias> biases, double Bias::* terminal,
                                           Polarity type);

/// The standard deviation of the smallest readings, in amperes.
double noise_of(const Curve& curve, Polarity type);

/// The point with the largest current that is not the channel's; nothing when none stands out from the noise.
std::optional<int> leakiest_point(const Curve& curve, Polarity type, double noise);

/// As magnitudes, at the body bias nearest to 0. NaN for what the biases do not show.
struct DeviceFigures {
  double threshold = not_a_number;  ///< at 100 nA · W / L and the lowest drain voltage
  double on = not_a_number;         ///< at the highest gate voltage and, with it, the highest drain voltage
  double off = not_a_number;        ///< at a gate voltage of 0 and the highest drain voltage
};
/// Of a curve at one temperature.
DeviceFigures figures_of(const Curve& curve, Polarity type, double squares);

}  // namespace waferfit
