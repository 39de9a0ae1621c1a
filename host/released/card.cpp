// The EKV-only API of release 0.1, over the general one.

#include "waferfit/card.hpp"

#include "waferfit/device_model.hpp"

namespace waferfit {

std::string_view name_of(Parameter parameter) {
  return ekv_model()->info(static_cast<ParameterId>(parameter)).name;
}

Card default_card(Polarity type) { return to_ekv_card(ekv_model()->default_card(type)); }

double drain_current(const Card& card, double w, double l, const Bias& bias) {
  return drain_current(to_model_card(card), w, l, bias);
}

CardFile read_cards(const std::filesystem::path& path) {
  CardFile file;
  Diagnostics diagnostics;
  for (const ModelCard& card : read_model_cards(path, diagnostics, {}, ekv_model()))
    file.cards.push_back(to_ekv_card(card));
  for (const Diagnostic& diagnostic : diagnostics) file.warnings.push_back(diagnostic.message);
  return file;
}

std::string format_cards(const std::vector<Card>& cards) {
  std::vector<ModelCard> general;
  for (const Card& card : cards) general.push_back(to_model_card(card));
  return format_model_cards(general);
}

}  // namespace waferfit
