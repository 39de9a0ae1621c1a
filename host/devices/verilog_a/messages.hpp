#pragma once

// What a model prints while its card is folded.

#include <functional>

#include "devices/verilog_a/syntax.hpp"
#include "support/strings.hpp"

namespace waferfit::verilog_a {

enum class Task { ignored, print, warn, stop };

/// Throws Error for a task that is not supported.
Task task_of(const Statement& task);

class Messages {
 public:
  using Evaluate = std::function<std::optional<double>(const Expression&)>;

  /// For Task::stop it throws Error, with what the model has just complained of.
  void add(Task kind, const Statement& task, const Evaluate& evaluate);
  [[nodiscard]] const Names& warnings() const { return warnings_; }

 private:
  Names warnings_;
  std::string last_;
};

}  // namespace waferfit::verilog_a
