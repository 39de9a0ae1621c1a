#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "waferfit/diagnostics.hpp"
#include "waferfit/table.hpp"

namespace waferfit {

struct NamedTable {
  std::string name;  ///< that of the command line's file, without ".csv"
  Table table;
};

/// What every analysis returns. docs/formats.md describes the tables' columns.
struct Result {
  std::vector<NamedTable> tables;
  Diagnostics diagnostics;
  std::map<std::string, std::size_t> counts;  ///< such as "devices" and "samples"
  std::map<std::string, double> timings;      ///< seconds, by stage
  std::string backend;                        ///< "cpu" or "cuda"; empty when none was needed
  std::string backend_detail;                 ///< with the hardware, and why it was chosen
  std::optional<bool> resumed;                ///< whether it carried on from checkpoints, if it was asked to

  [[nodiscard]] bool has_table(std::string_view name) const;
  /// Throws Error, which lists those that there are.
  [[nodiscard]] const Table& table(std::string_view name) const;
};

/// What a report says of itself, above its results.
struct ReportHeading {
  std::map<std::string, std::string> provenance{};
  std::vector<std::string> warnings{};
};

}  // namespace waferfit
