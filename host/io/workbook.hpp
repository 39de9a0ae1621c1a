#pragma once

#include <filesystem>
#include <vector>

#include "support/strings.hpp"

namespace waferfit {

struct Sheet {
  std::string name;
  std::vector<Names> rows;  ///< all of one width; numbers as text that reads back exactly
};

/// Reads an .xls or .xlsx workbook. Throws Error.
std::vector<Sheet> read_workbook(const std::filesystem::path& path);

/// As CSV with a line for each row, so that what finds a table in text finds it in a sheet.
std::string as_delimited(const Sheet& sheet);

}  // namespace waferfit
