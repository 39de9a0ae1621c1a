#pragma once

#include <string>
#include <string_view>

#include "support/strings.hpp"
#include "waferfit/card.hpp"

namespace waferfit {

/// Starts the comment that ties the card below it to one drawn size.
inline constexpr std::string_view card_size_mark = "* waferfit size:";

/// Starts the comment that says what the card below it was fitted on.
inline constexpr std::string_view card_range_mark = "* waferfit fitted on:";

/// Letters, digits and underscores only, so that no name can end a line or start a directive.
std::string spice_name(std::string_view name);

/// The same for a list, numbered where two would be alike. SPICE ignores case.
Names spice_names(const Names& names);

/// One comment line, whatever the text holds.
std::string spice_comment(std::string_view text, std::string_view mark = "*");

/// "nmos_w120n_l60n".
std::string card_name(std::string_view stem, double w, double l);

}  // namespace waferfit
