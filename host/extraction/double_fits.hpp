#pragma once

#include "devices/kernels.hpp"

namespace waferfit {

/// As DeviceKernels::fit, for a device model that has none: one device a thread, in double precision.
std::unique_ptr<BatchFits> fit_in_double(const ModelCard& card, const DeviceList& devices,
                                         const FitSettings& settings);

}  // namespace waferfit
