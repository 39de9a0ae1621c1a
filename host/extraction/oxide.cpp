#include <algorithm>

#include "core/physics.hpp"
#include "support/fail.hpp"
#include "support/statistics.hpp"
#include "support/strings.hpp"
#include "waferfit/recipe.hpp"

namespace waferfit {

// A thin oxide's capacitance still rises at the supply, because the charge under it has a depth. There
// |dC/dV| = (Cox - C)² / (2 Cox kT/q) (McNutt and Sah, 1975), which is solved for Cox at the curve's top.
double oxide_thickness_of(const CapacitanceCurve& curve) {
  constexpr double span = 0.1;           // volts, over which the slope is taken
  constexpr double largest_rise = 1.25;  // beyond it, the result is more extrapolation than measurement
  constexpr Extent plausible{3e-10, 1e-5};
  const std::string name = printable(curve.name);
  if (curve.farads.empty() || curve.volts.size() != curve.farads.size() || !(curve.area > 0.0))
    fail("{}: a capacitance curve needs an area, and a voltage for each capacitance", name);
  const std::size_t top = std::ranges::max_element(curve.farads) - curve.farads.begin();
  std::size_t other = top;
  const auto distance = [&](std::size_t i) { return std::abs(curve.volts[i] - curve.volts[top]); };
  for (std::size_t i = 0; i < curve.volts.size(); ++i) {
    if (distance(i) > 0.99 * span && (other == top || distance(i) < distance(other))) other = i;
  }
  const double c = 0.5 * (curve.farads[top] + curve.farads[other]);
  const double slope = other == top ? 0.0 : (curve.farads[top] - curve.farads[other]) / distance(other);
  const double half = core::thermal_voltage(Bias{}.temp + core::zero_celsius) * slope;
  const double oxide = std::max(c + half + std::sqrt(half * (half + 2.0 * c)), curve.farads[top]);
  if (oxide > largest_rise * curve.farads[top])
    fail("{}: the capacitance still rises steeply at {:g} V; sweep further, or give `oxide_thickness`", name,
         curve.volts[top]);
  const double thickness = core::oxide_permittivity * curve.area / oxide;
  if (!(thickness > plausible.low && thickness < plausible.high))
    fail(
        "{}: {:.3g} F on {:.3g} m² would be an oxide of {:.3g} m; check the units, or give `oxide_thickness`",
        name, oxide, curve.area, thickness);
  return thickness;
}

}  // namespace waferfit
