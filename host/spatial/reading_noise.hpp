#pragma once

// The noise of the readings, from what the fits of many devices leave. One device's few residuals say too
// little, and hold the model's misfit too, which all devices share and which scatters no parameter.

#include "extraction/typical_curve.hpp"

namespace waferfit {

/// Devices with their fitted values, a row each.
struct FittedDevices {
  DeviceList devices;
  Matrix values;
};

struct ReadingNoise {
  /// At each bias of the typical curve: the variance of a reading's ln I, and the mean of ln(measured /
  /// fitted). NaN where the current is lost in the noise.
  Vector variances;
  Vector misfits;
  Matrix fit_covariance;  ///< what that noise adds to the values of a device with all of those biases
  Vector fit_error;       ///< the standard error of its diagonal
};

/// Nothing with too few devices or spare points.
std::optional<ReadingNoise> estimate_noise(const ModelCard& card, const Curve& typical,
                                           const FitSettings& settings, const FittedDevices& fitted);

}  // namespace waferfit
