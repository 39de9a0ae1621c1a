#include "extraction/groups.hpp"

#include <algorithm>

#include "io/card_writer.hpp"
#include "model/evaluate.hpp"
#include "model/parameters.hpp"
#include "support/statistics.hpp"

namespace waferfit {
bool made_for(const Card& card, const CardKey& key) {
  return std::abs(card.w - key.w) <= 1e-9 * key.w && std::abs(card.l - key.l) <= 1e-9 * key.l;
}

std::map<CardKey, DeviceList> group_devices(std::span<const Device> devices) {
  std::map<CardKey, DeviceList> groups;
  for (const Device& device : devices) {
    if (!device.bias || device.bias->size() != device.id.size())
      fail("device '{}' does not have one current for each bias", device.dut);
    groups[key_of(device)].push_back(&device);
  }
  return groups;
}

std::size_t find_card(std::span<const Card> cards, const CardKey& key) {
  std::vector<std::size_t> of_type;
  std::vector<std::size_t> unsized;
  Names names;
  for (std::size_t i = 0; i < cards.size(); ++i) {
    names.push_back(cards[i].name);
    if (cards[i].type != key.type()) continue;
    if (made_for(cards[i], key)) return i;
    of_type.push_back(i);
    if (cards[i].w == 0.0) unsized.push_back(i);
  }
  if (unsized.size() == 1) return unsized[0];
  if (of_type.size() == 1) return of_type[0];
  fail(
      "{} card for {} with W = {:g}, L = {:g} (cards: {}); choose one with --card-name, or put '{} w={:g} "
      "l={:g}' above the right one",
      of_type.empty() ? "there is no" : "there is no single", name_of(key.type()), key.w, key.l,
      join_some(names), card_size_mark, key.w, key.l);
}

Card adopt_card(std::span<const Card> cards, const CardKey& key, std::span<const CardKey> all_keys,
                Notices& notices) {
  const std::size_t index = find_card(cards, key);
  Card card = cards[index];
  if (card.w > 0.0 && !made_for(card, key))
    notify(notices, "card '{}' was made for W = {:g}, L = {:g}, and is used at W = {:g}, L = {:g}", card.name,
           card.w, card.l, key.w, key.l);
  const bool shared =
      std::ranges::count(all_keys, index, [&](const CardKey& other) { return find_card(cards, other); }) > 1;
  card.name = spice_name(shared && !made_for(card, key) ? card_name(card.name, key.w, key.l) : card.name);
  card.w = key.w;
  card.l = key.l;
  check_size(card, key.w, key.l);
  return card;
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
  if (chosen_floor > 0.0) return chosen_floor;
  return std::max(1e-3 * largest_size(device.id), 1e-30);
}

}  // namespace waferfit
