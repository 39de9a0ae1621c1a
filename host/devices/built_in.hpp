#pragma once

// The device models that come with waferfit. A new one is added here.

#include "waferfit/device_model.hpp"

namespace waferfit {

/// The first is the default, and the only one that version 1 of model.json knows.
inline std::vector<DeviceModelPointer> built_in_device_models() { return {ekv_model()}; }

inline DeviceModelPointer default_device_model() { return built_in_device_models().front(); }

}  // namespace waferfit
