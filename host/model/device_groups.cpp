#include "model/device_groups.hpp"

#include "model/cards.hpp"
#include "support/fail.hpp"
#include "support/statistics.hpp"
#include "support/strings.hpp"
#include "text/spice_text.hpp"

namespace waferfit {

std::string name_of(const CardKey& key) {
  const std::string type(name_of(key.type()));
  return card_name(key.label.empty() ? type : spice_name(type + "_" + key.label), key.w, key.l);
}

bool is_named_after(const ModelCard& card, const CardKey& key) {
  const std::string stem = spice_name(key.label);
  return !key.label.empty() &&
         index_of(Names{key.label, stem, card_name(stem, key.w, key.l), name_of(key)}, card.name) >= 0;
}

void check_device(const Device& device) {
  if (!device.bias || device.bias->size() != device.id.size())
    fail("device '{}' does not have one current for each bias", excerpt(device.dut));
  if (!(device.w > 0.0 && device.l > 0.0 && device.m > 0.0))
    fail("device '{}' needs a w, l and m above 0", excerpt(device.dut));
}

std::map<CardKey, DeviceList> group_devices(std::span<const Device> devices) {
  std::map<CardKey, DeviceList> groups;
  for (const Device& device : devices) {
    check_device(device);
    groups[key_of(device)].push_back(&device);
  }
  return groups;
}

DeviceList thin_out(const DeviceList& devices, std::size_t most) {
  if (devices.size() <= most) return devices;
  DeviceList chosen;
  const double stride = static_cast<double>(devices.size()) / static_cast<double>(most);
  for (std::size_t i = 0; i < most; ++i) {
    // The golden-ratio offset keeps the stride from locking onto one site of every die.
    const auto offset = static_cast<std::size_t>(golden_fraction(i) * std::floor(stride));
    chosen.push_back(devices[static_cast<std::size_t>(static_cast<double>(i) * stride) + offset]);
  }
  return chosen;
}

double floor_of(const Device& device, double chosen_floor) {
  constexpr double share_of_largest = 1e-3;
  constexpr double least_floor = 1e-30;  // so that a device without any current still has weights
  if (chosen_floor > 0.0) return chosen_floor;
  return std::max(share_of_largest * largest_size(device.id), least_floor);
}

}  // namespace waferfit
