#pragma once

// The device models that come with waferfit. A new one is added here.

#include "support/strings.hpp"
#include "waferfit/device_model.hpp"

namespace waferfit {

/// The only one that version 1 of model.json knows.
inline DeviceModelPointer default_device_model() { return ekv_model(); }

/// Null for any other name. A model is made only when it is asked for.
inline DeviceModelPointer find_built_in_model(std::string_view name) {
  if (same_letters(name, "ekv")) return ekv_model();
  return same_letters(name, "bsim4") ? bsim4_model() : nullptr;
}

/// The SPICE levels of BSIM4.
inline DeviceModelPointer model_of_level(double level) {
  return level == 54.0 || level == 14.0 ? bsim4_model() : nullptr;
}

}  // namespace waferfit
