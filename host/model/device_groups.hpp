#pragma once

// Devices by polarity and size.

#include <map>
#include <span>

#include "waferfit/device_model.hpp"
#include "waferfit/measurements.hpp"

namespace waferfit {

struct CardKey {
  bool pmos;
  double l;
  double w;

  auto operator<=>(const CardKey&) const = default;
  [[nodiscard]] Polarity type() const { return pmos ? Polarity::pmos : Polarity::nmos; }
};

inline CardKey key_of(const Device& device) { return {device.type == Polarity::pmos, device.l, device.w}; }
inline CardKey key_of(const ModelCard& card) { return {card.type == Polarity::pmos, card.l, card.w}; }

using DeviceList = std::vector<const Device*>;

/// Throws Error for a device that a caller has built wrongly.
void check_device(const Device& device);
std::map<CardKey, DeviceList> group_devices(std::span<const Device> devices);

/// At most `most`, evenly spread through the list.
DeviceList thin_out(const DeviceList& devices, std::size_t most);

/// The floor of the fit error, in amperes for the whole device.
double floor_of(const Device& device, double chosen_floor);

struct FitSettings {
  ParameterList free;
  double floor = 0.0;    ///< amperes; 0 takes a share of each device's largest current
  double max_rms = 0.0;  ///< 0 takes a multiple of the card's median
};

}  // namespace waferfit
