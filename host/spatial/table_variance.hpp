#pragma once

#include "io/table.hpp"
#include "spatial/hierarchy.hpp"

namespace waferfit {

struct TableVarianceOptions {
  Names values;
  Names levels;  ///< outermost first; a unit's name need only be unique within the unit above
  std::string x{};
  std::string y{};
  std::vector<Zone> zones{};
  Names missing{};  ///< values that stand for a gap
};

struct QuantityVariance {
  std::string quantity;
  std::vector<Component> components;
  PatternFit pattern;
};

/// Variance components of each value column, with a pattern over x and y within the innermost units.
std::vector<QuantityVariance> analyse_table(const Table& table, const TableVarianceOptions& options,
                                            Notices& notices);

}  // namespace waferfit
