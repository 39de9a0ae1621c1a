#pragma once

// From the settings of a `.model` statement to a card, whichever kind of file they came from.

#include "support/fail.hpp"
#include "waferfit/device_model.hpp"

namespace waferfit {

/// The model of a statement of this type (nmos, pmos or a module's name) and level. `chosen` may be null.
/// Null when the type is some other device's.
DeviceModelPointer model_for(const std::string& type, double level, const DeviceModelPointer& chosen);

/// Throws Error.
ModelCard card_from_settings(const DeviceModel& model, const std::string& name, const std::string& type,
                             CardSettings settings, Notices& notices);

}  // namespace waferfit
