#pragma once

#include <map>
#include <string>
#include <vector>

#include "waferfit/corners.hpp"

namespace waferfit {

struct ExportOptions {
  Simulator format = Simulator::ngspice;
  CornerOptions corners{};
  int runs = 200;                  ///< of the ngspice deck's Monte Carlo loop
  std::string source = "a model";  ///< what the header says it was written from
};

struct Library : Result {
  /// By file name: "models.lib" or "models.scs"; for ngspice "mc.cir" too, and the ".spiceinit" of a deck
  /// that has one.
  std::map<std::string, std::string> files;
  std::vector<std::string> sections;
  std::vector<std::string> subcircuits;
};

/// A SPICE library with the model's corners and its Monte Carlo sections. Throws Error.
Library export_library(const StatisticalModel& model, const ExportOptions& options = {},
                       const Context& context = {});

}  // namespace waferfit
