#pragma once

// The devices of one card that lie far beyond their dies, and the dies that lie far beyond their wafer's
// pattern.

#include "spatial/reading_noise.hpp"
#include "waferfit/statistical_model.hpp"
#include "waferfit/variance.hpp"

namespace waferfit {

/// Why a device is an outlier.
struct Outlying {
  Scope level;    ///< device, or die where its whole die is
  int parameter;  ///< among the free ones
  double sigmas;
};

/// By row. The devices are in order of wafer and die. `zones` are those of the wafers' patterns; without
/// them, dies are not judged.
std::map<int, Outlying> find_outlying_devices(const FittedDevices& fitted, const std::vector<Zone>* zones);

/// The devices, by index, whose dies lie far off their wafer's map.
std::vector<int> find_misplaced_devices(const DeviceList& devices);

/// Where each wafer, or each die, starts among devices that are in order; and then their end.
std::vector<int> wafer_starts(const DeviceList& devices);
std::vector<int> die_starts(const DeviceList& devices);

}  // namespace waferfit
