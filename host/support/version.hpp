#pragma once

#include <string>
#include <string_view>

namespace waferfit {

/// Such as "0.1.0". waferfit/run.hpp declares it for users.
std::string_view version();

/// "waferfit 0.1.0".
inline std::string tool_name() { return "waferfit " + std::string(version()); }

}  // namespace waferfit
