#pragma once

#include "extraction/groups.hpp"

namespace waferfit {

/// Finds the devices of one card that are not working transistors, without any fit.
/// Each status is ok, too_few_points, dead, shorted or leaky.
std::vector<FitStatus> screen(const DeviceList& devices, std::size_t fewest_points = 0);

DeviceList only_ok(const DeviceList& devices, std::span<const FitStatus> statuses);

/// Throws Error when most devices conduct less as their gate is driven harder.
void check_gate_direction(const DeviceList& devices);

/// What a grid of biases lets a fit see.
struct Coverage {
  bool drain_voltages;  ///< more than one
  bool gate_voltages;
  bool body_voltages;
  bool temperatures;

  /// False where the parameter's effect is defined by a bias that does not vary.
  [[nodiscard]] bool reveals(Parameter parameter) const;
};

Coverage coverage_of(std::span<const Bias> grid);

}  // namespace waferfit
