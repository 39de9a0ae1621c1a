#pragma once

// The user's own ngspice deck as a response.

#include <filesystem>

#include "propagation/response.hpp"

namespace waferfit {

/// The number after "NAME =" at the start of a line, as `.meas` and `print` write it; the last, if there are
/// several.
std::optional<double> find_output(std::string_view printed, std::string_view name);

std::unique_ptr<Response> make_deck_response(const DeckOutputs& deck, const Names& parameters,
                                             const SimulatorOptions& simulator);

}  // namespace waferfit
