#pragma once

// How much data a model was made from. Its σ are only as sure as that data allows, which a verification on
// other data has to allow for. It is kept in the model's provenance.

#include "spatial/population.hpp"
#include "waferfit/statistical_model.hpp"

namespace waferfit {

inline constexpr std::string_view sample_key = "sample";
/// The doubts about a model that go wherever it goes.
inline constexpr std::string_view caution_key = "caution";

struct ModelSample {
  std::array<double, 4> units{};  ///< devices, dies, wafers and lots
  std::uint32_t checksum = 0;     ///< of the members' currents

  bool operator==(const ModelSample&) const = default;
};

ModelSample sample_of(const Population& population);

/// Adds "CARD DEVICES DIES WAFERS LOTS CHECKSUM" to a list.
void record_sample(StatisticalModel& model, const std::string& card, const ModelSample& sample);
/// By card. A model that was not made from wafers has none.
std::map<std::string, ModelSample> recorded_samples(const StatisticalModel& model);

}  // namespace waferfit
