#pragma once

// Fits of a device model that works in batches: how far down they weigh, and in which precision.

#include "devices/kernels.hpp"
#include "support/fail.hpp"

namespace waferfit {

std::unique_ptr<BatchFits> fit_in_batches(const ModelCard& card, const DeviceList& devices,
                                          const FitSettings& settings, Engine& engine);

/// What such a model says of a card, and that it will be fitted in double precision, if it will. Nothing for
/// other models.
Notices batch_fit_notices(const ModelCard& card, const DeviceList& devices, const ParameterList& free);

}  // namespace waferfit
