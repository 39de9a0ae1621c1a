#pragma once

#include "waferfit/result.hpp"

namespace waferfit {

/// One HTML page that works offline, with the curves in the result of inspect_devices.
std::string inspection_page(const Result& result, const ReportHeading& heading);

}  // namespace waferfit
