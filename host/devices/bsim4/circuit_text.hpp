#pragma once

// BSIM4 in the languages of simulators, which all have it built in.

#include "support/strings.hpp"
#include "waferfit/device_model.hpp"

namespace waferfit {

/// As DeviceModel::subcircuit_body. `dotted_version` is such as "4.6.1".
std::string bsim4_transistor(const ModelCard& card, const std::string& name, Simulator simulator,
                             const Names& values, const std::string& dotted_version);

/// As DeviceModel::subcircuit_notes.
Names bsim4_notes(const ModelCard& card);

}  // namespace waferfit
