#pragma once

// The Verilog-A that goes out with a library: one file for each module, with its includes written in.

#include "export/library.hpp"

namespace waferfit {

ExportedFiles model_sources(const StatisticalModel& model);
Names source_names(const StatisticalModel& model);

/// What OpenVAF calls the file that it compiles from such a one.
std::string osdi_name(const std::string& source);

}  // namespace waferfit
