#pragma once

// Devices by polarity, size and label.

#include <map>
#include <span>

#include "waferfit/device_model.hpp"
#include "waferfit/measurements.hpp"

namespace waferfit {

struct CardKey {
  bool pmos;
  double l;
  double w;
  std::string label{};  ///< Device::card

  auto operator<=>(const CardKey&) const = default;
  [[nodiscard]] Polarity type() const { return pmos ? Polarity::pmos : Polarity::nmos; }
};

/// For support/bytes.hpp.
template <class A>
void archive(A& a, CardKey& key) {
  a(key.pmos, key.l, key.w, key.label);
}

/// "nmos_w1u_l60n", or with a label "nmos_low_w1u_l60n".
std::string name_of(const CardKey& key);
/// Whether the card's name is the key's label, or is made from it as name_of and a shared card's name are.
bool is_named_after(const ModelCard& card, const CardKey& key);

inline CardKey key_of(const Device& device) {
  return {device.type == Polarity::pmos, device.l, device.w, device.card};
}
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
