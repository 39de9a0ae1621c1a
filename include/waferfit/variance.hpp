#pragma once

#include <optional>
#include <string>
#include <vector>

#include "waferfit/measurements.hpp"
#include "waferfit/result.hpp"

namespace waferfit {

struct Place {
  double x = 0.0;
  double y = 0.0;

  auto operator<=>(const Place&) const = default;
};

/// A rectangle of positions, edges included, that a spatial pattern may use as a term.
struct Zone {
  std::string name;
  Place low;
  Place high;
};

struct VarianceOptions {
  std::vector<std::string> values;    ///< the columns to analyse
  std::vector<std::string> levels{};  ///< outermost first; a unit's name need only be unique in the one above
  std::string x{};                    ///< with `y`, the position in the innermost unit, for a pattern
  std::string y{};
  std::vector<Zone> zones{};
  std::vector<double> missing{};  ///< values that stand for a gap
  /// Of rows at one position. By default the last, unless most positions repeat.
  std::optional<Retests> retests{};
};

/// Splits each column's variance into nested levels, by restricted maximum likelihood.
/// Tables: "variance"; and "patterns", where one was sought.
Result analyse_variance(const Table& table, const VarianceOptions& options);

}  // namespace waferfit
