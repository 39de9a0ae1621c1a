#pragma once

// The `.param`s in the text of an ngspice deck: where they are defined, and the deck with other values.

#include "model/model_algebra.hpp"

namespace waferfit {

/// The value of the last top-level definition, which is the one that ngspice uses. Throws Error when there is
/// none, or it is not a plain number.
double parameter_in_deck(const DeckOutputs& deck, const std::string& name);
/// The same, with nothing in place of the error.
std::optional<double> find_parameter_in_deck(const DeckOutputs& deck, const std::string& name);

/// Where a parameter's value stands in the deck's text.
struct ParameterPlace {
  std::size_t position;
  std::size_t size;
  std::size_t parameter;
};

/// In the order of the text. Throws Error as parameter_in_deck does.
std::vector<ParameterPlace> places_of_parameters(const DeckOutputs& deck, const Names& parameters);

/// The deck with other values at those places.
std::string with_parameters(std::string_view text, const std::vector<ParameterPlace>& places,
                            const std::vector<double>& values);

/// A line without the comment at its end.
std::string_view without_comment(std::string_view line);

}  // namespace waferfit
