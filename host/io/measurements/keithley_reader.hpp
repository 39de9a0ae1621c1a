#pragma once

// Keithley 4200 workbooks (KITE and Clarius): a sheet of data for each run, and one of settings.

#include "io/measurements/formats.hpp"
#include "io/workbook.hpp"

namespace waferfit {

/// One run's table of terminals: a row a setting, a column a terminal.
struct RunSettings {
  std::string title;
  std::map<std::string, Names> rows;

  [[nodiscard]] std::string at(const char* setting, std::size_t terminal) const;
  [[nodiscard]] std::optional<Role> role(std::size_t terminal) const;
  [[nodiscard]] std::string function(std::size_t terminal) const;
  [[nodiscard]] std::optional<double> level(std::size_t terminal) const;
};

class KeithleyRuns {
 public:
  explicit KeithleyRuns(const std::vector<Sheet>& sheets);

  /// True for a workbook that is not a Keithley's.
  [[nodiscard]] bool empty() const { return runs_.empty(); }

  /// With the settings of the run of its name, or else of the one at `position`.
  void read_sheet(const FileReading& reading, const Sheet& sheet, std::size_t position) const;

 private:
  std::vector<RunSettings> runs_;
};

/// True for a sheet with columns such as "DrainI(1)".
bool has_numbered_curves(const Sheet& sheet);

}  // namespace waferfit
