#pragma once

// Each report is one HTML file that works offline.

#include "simulation/verification.hpp"
#include "spatial/wafer_model.hpp"

namespace waferfit {

struct ReportHeading {
  std::map<std::string, std::string> provenance;
  Notices warnings;
};

/// `tally` is null when Monte Carlo did not run.
std::string wafer_report(const ReportHeading& heading, const std::vector<CardResult>& cards, const std::vector<Parameter>& free,
                         const std::vector<PointCheck>& checks, const Tally* tally);

}  // namespace waferfit
