#pragma once

#include "extraction/groups.hpp"
#include "support/linalg.hpp"

namespace waferfit {

/// Currents of one parallel device.
struct Curve {
  std::vector<Bias> bias;
  Vector current;
  double floor = 0.0;
};

Curve curve_of(const Device& device, double chosen_floor);

/// The average of the few devices nearest to the centre of the population. They are alike, so their
/// average is still a transistor's curve, which that of all devices would not be; and outliers have no say.
Curve typical_curve(const DeviceList& working_devices, double chosen_floor);

Curve select_points(const Curve& curve, const std::vector<int>& points);

/// (model - measured) / sqrt(measured² + floor²).
Vector fit_residuals(const Card& card, const Curve& curve);
double fit_rms(const Card& card, const Curve& curve);

/// The temperature of most points.
double main_temperature(std::span<const Bias> grid);

}  // namespace waferfit
