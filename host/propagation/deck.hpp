#pragma once

// The user's own ngspice deck as a response.

#include <filesystem>

#include "propagation/response.hpp"

namespace waferfit {

/// A model without variation whose parameters are the named `.param`s, at the values that the deck gives
/// them. Throws Error when one is missing or is not a plain number.
StatisticalModel model_of_deck(const std::filesystem::path& path, const Names& parameters,
                               const Names& outputs);

/// The number after "NAME =" at the start of a line, as `.meas` and `print` write it; the last, if there are
/// several.
std::optional<double> find_output(std::string_view printed, std::string_view name);

std::unique_ptr<Response> make_deck_response(const DeckSpec& deck, const Names& parameters,
                                             const SimulatorOptions& simulator);

}  // namespace waferfit
