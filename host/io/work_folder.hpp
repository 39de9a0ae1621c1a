#pragma once

#include <filesystem>
#include <optional>

#include "support/strings.hpp"

namespace waferfit {

/// Where a long run keeps what it has done: for its other ranks, for lack of memory, and for --resume.
/// It stands beside the output folder, is made only when needed, and outlives only a run that was killed.
class WorkFolder {
 public:
  /// `fingerprint` stands for everything that the results depend on.
  WorkFolder(const std::filesystem::path& output, const std::string& fingerprint);

  /// True when an earlier run with the same fingerprint left something.
  [[nodiscard]] bool can_resume() const;
  void clear() const;

  /// The file appears whole or not at all.
  void save(const std::string& name, std::string_view bytes) const;
  [[nodiscard]] std::optional<std::string> load(const std::string& name) const;
  [[nodiscard]] bool has(const std::string& name) const { return std::filesystem::exists(path(name)); }
  [[nodiscard]] Names names_starting(std::string_view prefix) const;
  [[nodiscard]] std::filesystem::path path(const std::string& name) const { return folder_ / name; }

 private:
  std::filesystem::path folder_;
  std::string mark_;  // the name of an empty file that stands for the fingerprint
};

}  // namespace waferfit
