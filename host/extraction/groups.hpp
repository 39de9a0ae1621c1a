#pragma once

// Devices by polarity and size, and the card that each group takes.

#include <compare>
#include <map>
#include <span>

#include "support/fail.hpp"
#include "waferfit/extraction.hpp"

namespace waferfit {

struct CardKey {
  bool pmos;
  double l;
  double w;

  auto operator<=>(const CardKey&) const = default;
  [[nodiscard]] Polarity type() const { return pmos ? Polarity::pmos : Polarity::nmos; }
};

inline CardKey key_of(const Device& device) { return {device.type == Polarity::pmos, device.l, device.w}; }
inline CardKey key_of(const Card& card) { return {card.type == Polarity::pmos, card.l, card.w}; }

/// True when the card is tied to this size.
bool made_for(const Card& card, const CardKey& key);

using DeviceList = std::vector<const Device*>;

std::map<CardKey, DeviceList> group_devices(std::span<const Device> devices);

/// The card that was made for this size; else the only one of this polarity that has no size, or the only one
/// at all. Throws Error.
std::size_t find_card(std::span<const Card> cards, const CardKey& key);

/// That card, tied to the size. Its name gains the size when other groups share it.
Card adopt_card(std::span<const Card> cards, const CardKey& key, std::span<const CardKey> all_keys,
                Notices& notices);

/// At most `most`, evenly spread through the list.
DeviceList thin_out(const DeviceList& devices, std::size_t most);

/// The floor of the fit error, in amperes for the whole device.
double floor_of(const Device& device, double chosen_floor);

}  // namespace waferfit
