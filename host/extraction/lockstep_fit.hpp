#pragma once

// Many devices fitted side by side: each round, a back end works out all the points of all that go on.

#include "devices/batch_model.hpp"
#include "extraction/fit_quality.hpp"

namespace waferfit {

struct LockstepSettings {
  FitSettings fit;
  /// Amperes for one parallel device. A residual is asinh(model / this) - asinh(measured / this), which is
  /// the relative error in every decade above it. A device's own floor is taken where that is lower.
  double noise_floor;
  bool single_precision;
};

/// Also gives the model's currents at the end, device after device, if `currents` is not null.
std::vector<FinishedFit> fit_in_lockstep(const ModelCard& card, const DeviceList& devices,
                                         const LockstepSettings& settings, Engine& engine,
                                         std::vector<Vector>* currents = nullptr);

}  // namespace waferfit
