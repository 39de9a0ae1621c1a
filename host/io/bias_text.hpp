#pragma once

#include "waferfit/wafers.hpp"

namespace waferfit {

/// From "VGS:VDS" or "VGS:VDS:VBS". Throws UsageError.
std::vector<BiasPoint> parse_points(const std::vector<std::string>& texts);

}  // namespace waferfit
