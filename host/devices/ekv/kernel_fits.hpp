#pragma once

#include "devices/kernels.hpp"

namespace waferfit::ekv {

/// As DeviceKernels::fit. The results stay as the back end gave them until they are asked for.
std::unique_ptr<BatchFits> fit_with_kernels(const ModelCard& card, const DeviceList& devices,
                                            const FitSettings& settings, Engine& engine);

}  // namespace waferfit::ekv
