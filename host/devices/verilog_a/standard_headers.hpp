#pragma once

// The headers that every simulator supplies.

#include <optional>
#include <string_view>

namespace waferfit::verilog_a {

/// k / q in $vt, which the language leaves to the simulator. These are NIST's values of 2010, as in OpenVAF.
inline constexpr double volts_per_kelvin = 1.3806488e-23 / 1.602176565e-19;

/// The text of constants.vams or disciplines.vams, also by their older names; else nothing.
std::optional<std::string_view> standard_header(std::string_view name);

}  // namespace waferfit::verilog_a
