#pragma once

#include "waferfit/recipe.hpp"

namespace waferfit {

/// Those of the files that say that they hold a gate oxide's capacitance: IC-CAP files with an output "cox".
std::vector<std::filesystem::path> oxide_files_among(const std::vector<std::filesystem::path>& files);

}  // namespace waferfit
