#pragma once

#include "model/device_groups.hpp"
#include "support/linalg.hpp"
#include "waferfit/extraction.hpp"

namespace waferfit {

/// Currents of one parallel device.
struct Curve {
  std::vector<Bias> bias;
  Vector current;
  double floor = 0.0;
};

Curve curve_of(const Device& device, double chosen_floor);

/// The few devices nearest to the centre of the population, so that outliers have no say. They are on one
/// grid, with NaN where one lacks a point.
std::vector<Curve> central_curves(const DeviceList& working_devices, double chosen_floor);

/// Point by point, without spikes.
Curve average_curve(const std::vector<Curve>& curves);

Curve select_points(const Curve& curve, const std::vector<int>& points);

/// (model - measured) / sqrt(measured² + floor²).
Vector fit_residuals(const ModelCard& card, const Curve& curve);
double fit_rms(const ModelCard& card, const Curve& curve);

/// The temperature of most points.
double main_temperature(std::span<const Bias> grid);

}  // namespace waferfit
