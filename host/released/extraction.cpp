// The EKV-only API of release 0.1, over the general one.

#include "waferfit/extraction.hpp"

#include "extraction/card_choice.hpp"
#include "extraction/group_fit.hpp"
#include "model/cards.hpp"
#include "runtime/engines.hpp"
#include "waferfit/wafers.hpp"

namespace waferfit {

std::vector<NominalCard> fit_nominal(const Measurements& measurements, const NominalOptions& options) {
  if (measurements.devices.empty()) return {};
  const WaferResult result =
      fit_cards(measurements, {.device_model = ekv_model(), .floor = std::max(options.floor, 0.0)});
  std::vector<NominalCard> cards;
  for (const FittedCard& fit : result.cards) {
    NominalCard& card = cards.emplace_back(
        NominalCard{to_ekv_card(fit.card), fit.devices, fit.points, fit.rms, {}, fit.warnings});
    for (const ParameterId p : fit.fitted) card.fitted.push_back(static_cast<Parameter>(p));
  }
  return cards;
}

std::vector<DeviceFit> fit_devices(const Measurements& measurements, const std::vector<NominalCard>& cards,
                                   const FitOptions& options, const Backend& backend) {
  std::vector<ModelCard> general;
  for (const NominalCard& nominal : cards) general.push_back(to_model_card(nominal.card));
  FitSettings settings{{}, options.floor, options.max_rms};
  for (const Parameter p : options.free) settings.free.push_back(static_cast<ParameterId>(p));
  std::vector<DeviceFit> fits(measurements.devices.size());
  for (const auto& [key, devices] : group_devices(measurements.devices)) {
    const std::size_t index = find_card(general, key);
    ModelCard card = general[index];
    card.w = key.w;
    card.l = key.l;
    check_size(card, key.w, key.l);
    std::vector<DeviceFit> group = fit_group(card, devices, settings, engine_of(backend));
    for (std::size_t i = 0; i < devices.size(); ++i) {
      group[i].card = index;
      fits[static_cast<std::size_t>(devices[i] - measurements.devices.data())] = std::move(group[i]);
    }
  }
  return fits;
}

}  // namespace waferfit
