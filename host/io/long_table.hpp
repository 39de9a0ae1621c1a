#pragma once

// Monitor tables with a row for each result: a column names the test, and another holds its value.

#include "support/fail.hpp"
#include "support/strings.hpp"
#include "waferfit/table.hpp"

namespace waferfit {

/// True for the usual names of such a table's columns.
bool is_long_table_heading(std::string_view heading);

/// A row for each sample and a column for each of the `wanted` tests, if the table is long and has any of
/// them. Otherwise the table as it is.
Table widened(Table table, const Names& wanted, Notices& notices);

}  // namespace waferfit
