#include "extraction/card_choice.hpp"

#include <algorithm>

#include "devices/card_text.hpp"
#include "model/cards.hpp"
#include "text/spice_text.hpp"

namespace waferfit {
bool made_for(const ModelCard& card, const CardKey& key) {
  constexpr double rounding = 1e-9;
  return std::abs(card.w - key.w) <= rounding * key.w && std::abs(card.l - key.l) <= rounding * key.l;
}

std::size_t find_card(std::span<const ModelCard> cards, const CardKey& key) {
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
      "{} card for {} with W = {:g}, L = {:g} (cards: {}); choose one with `card_names`, or put '{} w={:g} "
      "l={:g}' above the right one",
      of_type.empty() ? "there is no" : "there is no single", name_of(key.type()), key.w, key.l,
      join_some(names), card_size_mark, key.w, key.l);
}

ModelCard adopt_card(std::span<const ModelCard> cards, const CardKey& key, std::span<const CardKey> all_keys,
                     Notices& notices) {
  const std::size_t index = find_card(cards, key);
  ModelCard card = cards[index];
  if (card.w > 0.0 && !made_for(card, key))
    notify(notices, "card '{}' was made for W = {:g}, L = {:g}, and is used at W = {:g}, L = {:g}", card.name,
           card.w, card.l, key.w, key.l);
  const bool shared =
      std::ranges::count(all_keys, index, [&](const CardKey& other) { return find_card(cards, other); }) > 1;
  card.name = spice_name(shared && !made_for(card, key) ? card_name(card.name, key.w, key.l) : card.name);
  return card_at_size(card, key.w, key.l);
}

std::optional<Polarity> common_polarity(std::span<const ModelCard> cards) {
  if (cards.empty() || std::ranges::count(cards, cards[0].type, &ModelCard::type) < std::ssize(cards))
    return std::nullopt;
  return cards[0].type;
}

}  // namespace waferfit
