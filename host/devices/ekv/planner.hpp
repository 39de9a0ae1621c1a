#pragma once

#include "devices/card_plan.hpp"

namespace waferfit::ekv {

/// For scalable cards and users' recipes. Its plans start from a card that was fitted to the largest size.
const CardPlanner& planner();

}  // namespace waferfit::ekv
