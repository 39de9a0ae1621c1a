#pragma once

#include "engine.hpp"
#include "extraction/groups.hpp"

namespace waferfit {

inline constexpr int fit_status_count = static_cast<int>(FitStatus::unidentifiable) + 1;

/// Every result of a GroupFit.
std::vector<DeviceFit> fit_group(const Card& card, const DeviceList& devices, const FitOptions& options,
                                 Engine& engine);

/// The card with one device's fitted values.
Card fitted_card(const Card& card, const std::vector<Parameter>& free, const DeviceFit& fit);

}  // namespace waferfit
