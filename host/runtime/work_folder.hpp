#pragma once

#include <filesystem>
#include <optional>

#include "support/process.hpp"
#include "support/strings.hpp"

namespace waferfit {

/// Where a long run keeps what it has done. It is made only when something is saved.
class WorkFolder {
 public:
  /// `identity` stands for everything that the results depend on. Without a folder, a temporary one is used.
  WorkFolder(const std::filesystem::path& folder, const std::string& identity);

  /// False for a temporary one, which neither another rank nor a later run can see.
  [[nodiscard]] bool is_lasting() const { return lasting_; }
  /// True when an earlier run with the same identity left something.
  [[nodiscard]] bool can_resume() const { return has(mark_); }
  void clear() const;

  /// The file appears whole or not at all. One thread at a time may save.
  void save(const std::string& name, std::string_view bytes);
  [[nodiscard]] std::optional<std::string> load(const std::string& name) const;
  [[nodiscard]] bool has(const std::string& name) const;
  [[nodiscard]] Names names_starting(std::string_view prefix) const;
  [[nodiscard]] std::filesystem::path path(const std::string& name) const { return folder_ / name; }

 private:
  bool lasting_;
  std::optional<TemporaryFolder> scratch_;
  std::filesystem::path folder_;  // empty until a temporary one is needed
  std::string mark_;              // the name of an empty file that stands for the identity
};

/// The folder for the work of a run that writes into `output`: beside it, or inside where that is not
/// allowed.
std::filesystem::path work_folder_for(const std::filesystem::path& output);

}  // namespace waferfit
