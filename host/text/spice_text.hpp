#pragma once

#include <string>
#include <string_view>

#include "support/strings.hpp"

namespace waferfit {

/// Letters, digits and underscores only, so that no name can end a line or start a directive.
std::string spice_name(std::string_view name);

/// The same for a list, numbered where two would be alike. SPICE ignores case.
Names spice_names(const Names& names);

/// One comment line, whatever the text holds.
std::string spice_comment(std::string_view text, std::string_view mark = "*");

/// "nmos_w120n_l60n".
std::string card_name(std::string_view stem, double w, double l);

}  // namespace waferfit
