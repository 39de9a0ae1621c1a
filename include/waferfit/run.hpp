#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "waferfit/error.hpp"
#include "waferfit/extraction.hpp"

namespace waferfit {

/// Such as "0.1.0".
std::string_view version();

struct RunOptions {
  ReadOptions read{};
  FitOptions fit{};
  std::filesystem::path card{};       ///< a SPICE file; skips the nominal extraction
  std::vector<std::string> points{};  ///< "VGS:VDS" pairs to propagate from; none has them chosen
  std::uint64_t samples = 1'000'000;
  std::uint64_t seed = 1;
  BackendOptions backend{};
};

struct RunSummary {
  std::size_t devices = 0;
  std::size_t devices_ok = 0;
  bool verified = false;  ///< Monte Carlo on the model gave back the measured currents
  std::vector<std::string> warnings;
  std::vector<std::filesystem::path> files;
};

/// The main job, as `waferfit run` does it: from measurements to a verified model and a report in `output`.
/// Throws Error, and then leaves `output` as it was.
RunSummary run(const std::vector<std::filesystem::path>& data, const std::filesystem::path& output,
               const RunOptions& options = {});

}  // namespace waferfit
