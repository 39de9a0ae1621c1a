#pragma once

#include <mutex>
#include <string>

#include "io/result_writer.hpp"
#include "support/statistics.hpp"

namespace waferfit::cli {

/// Rows of cells.
using TextTable = std::vector<Names>;

/// Aligned columns, with users' text made harmless.
std::string format_table(const TextTable& table);

/// The warnings, and then the paths that were written.
void print_closing(const ResultWriter& folder);

/// One line on standard error that says what is being done and how long it will take. It shows only
/// on a terminal, and only once the work has taken a second.
class ProgressLine {
 public:
  explicit ProgressLine(bool wanted);
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;
  ~ProgressLine() { clear(); }

  void show(std::string_view what, double share);
  void clear();

 private:
  bool enabled_;
  bool shown_ = false;
  std::string stage_;
  double first_share_ = 0.0;
  Stopwatch total_;
  Stopwatch in_stage_;
  Stopwatch since_shown_;
  std::mutex turn_;
};

}  // namespace waferfit::cli
