#pragma once

#include "model/device_groups.hpp"
#include "waferfit/extraction.hpp"

namespace waferfit {

/// Finds the devices of one card that are not working transistors, without any fit.
/// Each status is ok, too_few_points, dead, shorted or leaky.
std::vector<FitStatus> screen(const DeviceList& devices, std::size_t fewest_points = 0);

DeviceList only_ok(const DeviceList& devices, std::span<const FitStatus> statuses);

/// Throws Error when most devices conduct less as their gate is driven harder.
void check_gate_direction(const DeviceList& devices);

}  // namespace waferfit
