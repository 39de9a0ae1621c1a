#pragma once

#include <filesystem>
#include <string_view>
#include <vector>

#include "support/strings.hpp"

namespace waferfit {

/// Writes a whole file, or adds to one. Throws Error, which names a full disk as such.
void write_file(const std::filesystem::path& path, std::string_view text, bool append = false);

/// Absolute, without links or a final slash. The folder need not exist.
std::filesystem::path absolute_folder(const std::filesystem::path& folder);

/// The results of one run. They are written aside, and appear together or not at all.
class OutputFolder {
 public:
  /// No file of `inputs` is ever replaced.
  OutputFolder(const std::filesystem::path& folder, std::vector<std::filesystem::path> inputs);
  OutputFolder(const OutputFolder&) = delete;
  OutputFolder& operator=(const OutputFolder&) = delete;
  ~OutputFolder();

  /// Adds to the file when it has been written before.
  void write(const std::string& name, std::string_view text);

  [[nodiscard]] const Names& names() const { return names_; }

  /// Puts the files in place. `outdated` are an earlier run's, which would mislead beside them; they go.
  void commit(const Names& outdated = {});

 private:
  [[nodiscard]] bool is_input(const std::string& name) const;
  bool swap_folders(const Names& outdated);
  void replace_one_by_one(const Names& outdated);

  std::filesystem::path folder_;
  std::filesystem::path staging_;
  std::vector<std::filesystem::path> inputs_;
  Names names_;
  int lock_ = -1;
};

}  // namespace waferfit
