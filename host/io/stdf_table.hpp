#pragma once

#include "support/fail.hpp"
#include "support/strings.hpp"
#include "waferfit/table.hpp"

namespace waferfit {

/// A row for each part, and a column for each parametric test. `wanted` names tests by number or name, and
/// their columns are called as it has them. Once all of it is found, no other test is kept.
Table read_stdf_results(const std::filesystem::path& path, const Names& wanted, Notices& notices);

/// "quantity", "lsl" and "usl", for each test that has both limits.
Table read_stdf_limits(const std::filesystem::path& path, Notices& notices);

}  // namespace waferfit
