#pragma once

#include "simulation/verification.hpp"
#include "spatial/wafer_model.hpp"
#include "waferfit/wafers.hpp"

namespace waferfit {

struct WaferResult::Details {
  std::vector<CardResult> cards;
  ParameterList free;            ///< of any card
  std::optional<Tally> tally{};  ///< nothing when Monte Carlo did not run
  std::vector<CardCheck> checks{};
  bool has_only_cards = false;
};

}  // namespace waferfit
