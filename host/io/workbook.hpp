#pragma once

#include <filesystem>
#include <vector>

#include "support/strings.hpp"

namespace waferfit {

struct Sheet {
  std::string name;
  std::vector<Names> rows;  ///< all of one width; numbers as text that reads back exactly
};

/// Reads an Excel 97-2003 workbook. Throws Error.
std::vector<Sheet> read_workbook(const std::filesystem::path& path);

}  // namespace waferfit
