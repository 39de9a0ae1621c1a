#include "wafers/scalable_cards.hpp"

#include "extraction/scalable.hpp"

namespace waferfit {

ScalableCards fit_scalable_cards(std::map<CardKey, CardSetup> sizes, const WaferOptions& options) {
  ScalableCards result{std::move(sizes), {}};
  std::map<CardKey, std::vector<Nominal*>> families;
  for (auto& [key, setup] : result.sizes) families[without_size(key)].push_back(&setup.nominal);
  for (const auto& [key, family] : families) {
    for (ModelCard& card : fit_scalable(family, !options.cards.empty(), options.nominal))
      result.cards.push_back(std::move(card));
  }
  return result;
}

}  // namespace waferfit
