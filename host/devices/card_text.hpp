#pragma once

// Cards as SPICE text, for any device model.

#include "waferfit/device_model.hpp"

namespace waferfit {

/// Starts the comment that ties the card below it to one drawn size.
inline constexpr std::string_view card_size_mark = "* waferfit size:";
/// Starts the comment that says what the card below it was fitted on.
inline constexpr std::string_view card_range_mark = "* waferfit fitted on:";

/// Starts the comment with what belongs on the line of a transistor that uses the card below it.
inline constexpr std::string_view card_instance_mark = "* waferfit instance:";

/// NAME=VALUE for each parameter, on lines that continue a statement. The last is not ended.
std::string continued_settings(const ModelCard& card, const ParameterList& parameters);

/// As format_model_cards, without the file's heading.
std::string card_statements(const std::vector<ModelCard>& cards);

}  // namespace waferfit
