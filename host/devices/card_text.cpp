#include "devices/card_text.hpp"

#include <fmt/format.h>

#include "devices/built_in.hpp"
#include "model/cards.hpp"
#include "model/fitted_range.hpp"
#include "text/spice_text.hpp"

namespace waferfit {
namespace {

std::string comments_above(const ModelCard& card) {
  std::string text;
  if (card.fitted_on) {
    text += fmt::format("{} {}\n", card_range_mark, format_range(*card.fitted_on));
    const Names lines = explain_fitted_range(card);
    if (lines.size() > 1) text += spice_comment(lines.back());
  }
  if (card.w > 0.0 && card.l > 0.0) text += fmt::format("{} w={} l={}\n", card_size_mark, card.w, card.l);
  return text;
}

}  // namespace

std::string card_statements(const std::vector<ModelCard>& cards) {
  constexpr int values_per_line = 4;
  const Names names = spice_names(names_of(cards));
  std::string text;
  for (std::size_t c = 0; c < cards.size(); ++c) {
    const ModelCard& card = cards[c];
    text += fmt::format("\n{}.model {} {} TNOM={}", comments_above(card), names[c], name_of(card.type),
                        card.tnom);
    for (ParameterId p = 0; p < std::ssize(card.values); ++p)
      text += fmt::format("{}{}={}", p % values_per_line == 0 ? "\n+ " : " ", info(card, p).name, card[p]);
    const std::string ending = card.model->card_ending();
    text += ending.empty() ? "\n" : fmt::format("\n+ {}\n", ending);
  }
  return text;
}

std::string format_model_cards(const std::vector<ModelCard>& cards) {
  for (const ModelCard& card : cards) check_card(card);
  const DeviceModelPointer model = cards.empty() ? default_device_model() : cards.front().model;
  return spice_comment(model->cards_heading()) + card_statements(cards);
}

}  // namespace waferfit
