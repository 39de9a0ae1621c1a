#pragma once

// Each report is one HTML file that works offline.

#include "propagation/targets.hpp"
#include "report/html.hpp"
#include "simulation/corners.hpp"
#include "simulation/verification.hpp"
#include "spatial/wafer_model.hpp"

namespace waferfit {

/// `tally` is null when Monte Carlo did not run.
std::string wafer_report(const ReportHeading& heading, const std::vector<CardResult>& cards,
                         const std::vector<Parameter>& free, const std::vector<PointCheck>& checks,
                         const Tally* tally);

/// `achieved` is the model's covariance of the targets.
std::string propagation_report(const ReportHeading& heading, const StatisticalModel& model,
                               const Targets& targets, const Vector& means, const Matrix& achieved);

struct SimulationView {
  Names outputs;
  Names units;
  Matrix first_samples;  ///< a column each
  std::vector<PointCheck> checks;
};

/// `corners` are those of a model that has both NMOS and PMOS speeds, and else null.
std::string simulation_report(const ReportHeading& heading, const StatisticalModel& model,
                              const SimulationView& view, const Tally& tally, const CornerSpace* corners);

/// `outputs` has a column for each corner.
std::string corner_report(const ReportHeading& heading, const StatisticalModel& model,
                          const CornerSpace& space, const std::vector<Corner>& corners, const Names& names,
                          const Matrix& outputs);

}  // namespace waferfit
