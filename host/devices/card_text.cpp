#include "devices/card_text.hpp"

#include <fmt/format.h>

#include "devices/built_in.hpp"
#include "devices/card_plan.hpp"
#include "model/cards.hpp"
#include "model/fitted_range.hpp"
#include "support/fail.hpp"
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

std::string continued_settings(const ModelCard& card, const ParameterList& parameters) {
  constexpr std::size_t values_per_line = 4;
  std::string text;
  for (std::size_t k = 0; k < parameters.size(); ++k)
    text += fmt::format("{}{}={}", k % values_per_line == 0 ? "\n+ " : " ", info(card, parameters[k]).name,
                        card[parameters[k]]);
  return text;
}

std::string card_statements(const std::vector<ModelCard>& cards) {
  const Names names = spice_names(names_of(cards));
  std::string text;
  for (std::size_t c = 0; c < cards.size(); ++c) {
    ModelCard card = cards[c];
    if (card.family) fail("card '{}' is a library's for any size, and can be written only at one", card.name);
    const std::string comments = comments_above(card);
    const std::size_t dot = card.name.rfind('.');
    card.name = is_bin(card) ? spice_name(card.name.substr(0, dot)) + card.name.substr(dot) : names[c];
    text += fmt::format("\n{}{}", comments, card.model->card_text(card));
  }
  return text;
}

std::string format_model_cards(const std::vector<ModelCard>& cards) {
  for (const ModelCard& card : cards) check_card(card);
  const DeviceModelPointer model = cards.empty() ? default_device_model() : cards.front().model;
  return spice_comment(model->cards_heading()) + card_statements(cards);
}

}  // namespace waferfit
