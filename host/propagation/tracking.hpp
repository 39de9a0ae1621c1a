#pragma once

// Tracking between FET types, from tolerances on pairs (NSTI-Nanotech WCM 2005, section 4.2).
// ΔVtsat is the difference of |Vtsat|, and ΔIdsat that of Idsat relative to its nominal value.

#include "io/table.hpp"
#include "model/statistical_model.hpp"

namespace waferfit {

struct PairTracking {
  std::string first;
  std::string second;
  Eigen::Vector2d wanted;  ///< σ of ΔVtsat and of ΔIdsat
  Eigen::Vector2d achieved;
  Eigen::Vector2d derived;  ///< σ of ΔVth0 and of ΔLeff
};

struct Tracking {
  StatisticalModel model;
  std::vector<PairTracking> pairs;
};

/// `devices`: `type`, `sigma_vth0`, `sigma_leff`, and either the four sensitivities `dvt_dvth0`, `dvt_dleff`,
/// `did_dvth0`, `did_dleff` or, with cards, `w`, `l` and `vdd`. `pairs`: `first`, `second`, `sigma_vtsat`,
/// `sigma_idsat`.
Tracking fit_tracking(const Table& devices, const Table& pairs, const std::vector<Card>& cards,
                      Notices& notices);

}  // namespace waferfit
