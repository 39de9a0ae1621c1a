#pragma once

// Tables from testers hold more than samples: rows of limits and units, and tests that were repeated.

#include "table/table_reader.hpp"
#include "waferfit/measurements.hpp"

namespace waferfit {

struct SampleColumns {
  Names values;
  Names units{};     ///< with those that are known by name, such as "lot": what a position is within
  Names position{};  ///< by default those that are known by name, such as "site"
};

/// The table with only the rows that are samples, and with a row of units applied. Notices name the rest.
Table sample_rows(const Table& table, const SampleColumns& columns, std::optional<Retests> retests,
                  Notices& notices);

/// Those of "lot", "wafer" and the die that the table has, outermost first: for each, its columns.
std::vector<std::vector<int>> known_levels(const TableReader& table, const Names& values);

}  // namespace waferfit
