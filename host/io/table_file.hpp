#pragma once

#include "support/fail.hpp"
#include "table/table_reader.hpp"

namespace waferfit {

/// As read_table, for the readers that gather notices of their own.
Table read_table_file(const std::filesystem::path& path, const Names& expected, Notices& notices);

}  // namespace waferfit
