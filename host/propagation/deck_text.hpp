#pragma once

// The `.param`s in the text of an ngspice deck: where they are defined, and the deck with other values.

#include "model/model_algebra.hpp"

namespace waferfit {

/// The value of the last top-level definition, which is the one that ngspice uses. Throws Error when there is
/// none, or it is not a plain number.
double parameter_in_deck(const DeckOutputs& deck, const std::string& name);
/// The same, with nothing in place of the error.
std::optional<double> find_parameter_in_deck(const DeckOutputs& deck, const std::string& name);

/// The deck with these texts as the values of its top-level `.param`s.
std::string with_parameters(const DeckOutputs& deck, const Names& parameters, const Names& values);

}  // namespace waferfit
