#pragma once

// How the command line spells the library's options.

#include <string>
#include <string_view>

#include "waferfit/diagnostics.hpp"

namespace waferfit::cli {

/// Such as "--max-rms".
std::string_view flag_for(Option option);

/// The message with a flag for each option that it names.
std::string with_flags(std::string_view message);

}  // namespace waferfit::cli
