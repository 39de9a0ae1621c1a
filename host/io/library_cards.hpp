#pragma once

// The devices of a foundry's library as cards.

#include "support/fail.hpp"
#include "support/strings.hpp"
#include "waferfit/device_model.hpp"

namespace waferfit {

/// Each has a CardFamily. Without names, a library of a few devices gives them all. `chosen` may be null.
std::vector<ModelCard> read_library_cards(const std::filesystem::path& path, const std::string& section,
                                          Names names, const DeviceModelPointer& chosen, Notices& notices);

}  // namespace waferfit
