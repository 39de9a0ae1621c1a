#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace waferfit {

struct ProcessResult {
  int status = -1;  ///< the exit status, or 128 + the signal that ended it
  bool timed_out = false;
  std::string output;
  std::string errors;
};

/// Runs a program directly, with no shell. Its standard input is empty. At the time-out it is killed,
/// with all that it started. A relative program is found from our own folder, not from
/// `directory`. `settings` are NAME=VALUE, over our environment. Throws Error when it cannot be started.
ProcessResult run_process(const std::vector<std::string>& arguments, double timeout_seconds,
                          const std::filesystem::path& directory = {},
                          const std::vector<std::string>& settings = {});

/// A fresh folder under the system's temporary one, removed with its contents at the end.
class TemporaryFolder {
 public:
  TemporaryFolder();
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder();

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
};

}  // namespace waferfit
