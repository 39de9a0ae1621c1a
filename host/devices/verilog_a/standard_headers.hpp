#pragma once

// The headers that every simulator supplies.

#include <optional>
#include <string_view>

namespace waferfit::verilog_a {

/// In $vt and the standard header: NIST's values of 1998, as the language's standard has by default.
inline constexpr double standard_boltzmann = 1.3806503e-23;
inline constexpr double standard_charge = 1.602176462e-19;

/// The text of constants.vams or disciplines.vams, also by their older names; else nothing.
std::optional<std::string_view> standard_header(std::string_view name);

}  // namespace waferfit::verilog_a
