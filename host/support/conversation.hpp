#pragma once

#include <sys/types.h>

#include <string_view>

#include "support/process.hpp"

namespace waferfit {

/// A child that reads commands, and stays alive between them. It is started as run_process starts one, and
/// killed at the end with all that it started.
class Conversation {
 public:
  Conversation(const std::vector<std::string>& arguments, const std::filesystem::path& directory,
               const std::vector<std::string>& settings);
  Conversation(const Conversation&) = delete;
  Conversation& operator=(const Conversation&) = delete;
  ~Conversation() { end(); }

  /// Sends a few lines, and returns what the child writes until its output holds `last_words`. If it ends or
  /// times out before that, the status is not 0, and it is no longer alive.
  ProcessResult ask(std::string_view commands, std::string_view last_words, double timeout_seconds);
  [[nodiscard]] bool is_alive() const { return child_ > 0; }

 private:
  void end();

  pid_t child_ = 0;
  int input_ = -1;
  int output_ = -1;
  int errors_ = -1;
};

}  // namespace waferfit
