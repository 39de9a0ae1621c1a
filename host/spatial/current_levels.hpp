#pragma once

// What verification keeps of the currents at every bias: a few sums for each wafer.

#include "spatial/reading_noise.hpp"
#include "spatial/scatter.hpp"

namespace waferfit {

/// Of ln(I / typical I) at one bias on one wafer.
struct BiasSums {
  Scatter within_dies;
  Scatter between_dies;  ///< of their means
  double mean = 0.0;     ///< of those means
  double dies = 0.0;
  double inverse_counts = 0.0;  ///< Σ 1 / (devices of a die)
};

struct WaferCurrents {
  std::string lot;
  std::vector<BiasSums> biases;
};

/// The biases are those of the card's typical curve.
struct CurrentLevels {
  std::vector<WaferCurrents> wafers;  ///< in order of lot
  double noise_weight = 0.0;          ///< the devices whose noise is known
  std::vector<double> noise_sums;     ///< ReadingNoise::variances, times their devices
  std::vector<double> misfit_sums;

  /// NaN for a bias that is lost in the noise.
  [[nodiscard]] double noise(std::size_t bias) const {
    return noise_weight > 0.0 ? noise_sums[bias] / noise_weight : not_a_number;
  }
  [[nodiscard]] double misfit(std::size_t bias) const {
    return noise_weight > 0.0 ? misfit_sums[bias] / noise_weight : not_a_number;
  }

  void append(const CurrentLevels& later);
};

/// The devices are in order of wafer and die.
CurrentLevels sum_currents(const Curve& typical, const DeviceList& devices,
                           const std::optional<ReadingNoise>& noise);

}  // namespace waferfit
