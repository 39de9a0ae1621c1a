#pragma once

#include <mutex>
#include <string>

#include "pipeline/job.hpp"

namespace waferfit::cli {

/// Aligned columns, with users' text made harmless.
std::string format_table(const TextTable& table);

/// The tables, the warnings, and then the paths that were written.
void print_summary(const Job& job, bool tables_are_result);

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
