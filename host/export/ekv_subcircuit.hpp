#pragma once

#include <array>
#include <string>

#include "waferfit/card.hpp"

namespace waferfit {

/// EKV's drain current as ngspice B-sources between the nodes d, g, s and b, for the parameters w, l and m.
/// Each EKV parameter is given as an expression in parentheses.
std::string ekv_sources(const Card& card, const std::array<std::string, parameter_count>& parameters);

}  // namespace waferfit
