#pragma once

// model.json. docs/formats.md describes it.

#include <filesystem>

#include "model/statistical_model.hpp"

namespace waferfit {

/// The newest. A model is written in the oldest version that holds it.
inline constexpr int model_format_version = 2;

std::string format_model(const StatisticalModel& model);

/// Throws Error, by name, for a file that is cut short, inconsistent or from a newer version.
StatisticalModel read_model(const std::filesystem::path& path);

}  // namespace waferfit
