#include "spatial/model_sample.hpp"

#include <bit>
#include <set>
#include <sstream>

namespace waferfit {

ModelSample sample_of(const Population& population) {
  ModelSample sample{{static_cast<double>(population.members.size())}};
  std::set<std::string> lots;
  for (const std::vector<int>& wafer : dies_by_wafer(population)) {
    const auto dies = std::ranges::count_if(
        wafer, [&](int d) { return population.dies[d].rejected < population.dies[d].devices; });
    if (dies == 0) continue;
    sample.units[1] += static_cast<double>(dies);
    sample.units[2] += 1.0;
    lots.insert(population.dies[wafer[0]].lot);
  }
  sample.units[3] = static_cast<double>(lots.size());
  constexpr std::uint32_t fnv_prime = 16777619;
  for (const double current : population.currents) {
    if (!std::isnan(current))
      sample.checksum =
          (sample.checksum ^ std::bit_cast<std::uint32_t>(static_cast<float>(current))) * fnv_prime;
  }
  return sample;
}

void record_sample(StatisticalModel& model, const std::string& card, const ModelSample& sample) {
  std::string& list = model.provenance[std::string(sample_key)];
  const auto& [devices, dies, wafers, lots] = sample.units;
  list += fmt::format("{}{} {:.0f} {:.0f} {:.0f} {:.0f} {}", list.empty() ? "" : "; ", card, devices, dies,
                      wafers, lots, sample.checksum);
}

std::map<std::string, ModelSample> recorded_samples(const StatisticalModel& model) {
  std::map<std::string, ModelSample> samples;
  for (const auto& [key, list] : model.provenance) {
    // A model that was built on another has that one's keys under a prefix.
    if (!key.ends_with(sample_key)) continue;
    for (const std::string& entry : split(list, ';')) {
      std::istringstream fields(entry);
      std::string card;
      ModelSample sample;
      auto& [devices, dies, wafers, lots] = sample.units;
      if (fields >> card >> devices >> dies >> wafers >> lots >> sample.checksum && devices >= dies &&
          dies >= wafers && wafers >= lots && lots >= 1.0)
        samples[card] = sample;
    }
  }
  return samples;
}

}  // namespace waferfit
