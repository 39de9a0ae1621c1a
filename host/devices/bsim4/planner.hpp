#pragma once

#include "devices/card_plan.hpp"

namespace waferfit::bsim4 {

const CardPlanner& planner();

/// What ngspice's check of the parameters warns of or refuses, among those that bear on DC currents.
Names objections_to(const ModelCard& card, Extent celsius);

}  // namespace waferfit::bsim4
