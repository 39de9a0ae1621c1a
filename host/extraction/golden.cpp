#include "extraction/golden.hpp"

#include "backend/engines.hpp"
#include "extraction/group_fit.hpp"
#include "model/evaluate.hpp"
#include "support/parallel.hpp"

namespace waferfit {

std::string_view name_of(FitStatus status) {
  constexpr std::array<std::string_view, fit_status_count> names{
      "ok",       "too_few_points", "dead",          "shorted", "leaky", "not_converged",
      "poor_fit", "at_bound",       "unidentifiable"};
  return names[static_cast<std::size_t>(status)];
}

std::vector<DeviceFit> fit_group(const Card& card, const DeviceList& devices, const FitOptions& options,
                                 Engine& engine) {
  const GroupFit group(card, devices, options, engine);
  std::vector<DeviceFit> fits(devices.size());
  parallel_ranges(devices.size(), 1024, [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) group.describe(i, fits[i]);
  });
  return fits;
}

Card fitted_card(const Card& card, const std::vector<Parameter>& free, const DeviceFit& fit) {
  Card result = card;
  for (std::size_t j = 0; j < fit.values.size(); ++j) result[free[j]] = fit.values[j];
  return result;
}

std::vector<DeviceFit> fit_devices(const Measurements& measurements, const std::vector<NominalCard>& cards,
                                   const FitOptions& options, const Backend& backend) {
  std::vector<Card> plain;
  plain.reserve(cards.size());
  for (const NominalCard& nominal : cards) plain.push_back(nominal.card);
  std::vector<DeviceFit> fits(measurements.devices.size());
  for (const auto& [key, devices] : group_devices(measurements.devices)) {
    const std::size_t index = find_card(plain, key);
    Card card = plain[index];
    card.w = key.w;
    card.l = key.l;
    check_size(card, key.w, key.l);
    std::vector<DeviceFit> group = fit_group(card, devices, options, engine_of(backend));
    for (std::size_t i = 0; i < devices.size(); ++i) {
      group[i].card = index;
      fits[static_cast<std::size_t>(devices[i] - measurements.devices.data())] = std::move(group[i]);
    }
  }
  return fits;
}

}  // namespace waferfit
