#pragma once

// Measurements that a model is verified on.

#include "runtime/session.hpp"
#include "simulation/verification.hpp"

namespace waferfit {

struct MeasuredCards {
  std::vector<CardResult> results;
  std::vector<MeasuredCard> cards;  ///< those of the results that have a card in the model
};

/// Fits and screens the devices of `against` as the main job does, from the model's cards. Throws Error.
MeasuredCards measure_against(Session& session, const StatisticalModel& model, const DeviceSource& against,
                              const SimulationOptions& options, Result& result);

}  // namespace waferfit
