#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "io/folder_commit.hpp"
#include "io/folder_record.hpp"
#include "support/fail.hpp"
#include "support/files.hpp"
#include "support/strings.hpp"

namespace waferfit {

/// The results of one run. They are written aside, and appear together or not at all.
class OutputFolder {
 public:
  /// Makes and locks the folder, and undoes an interrupted commit. No file of `inputs` is ever replaced.
  /// With `wait`, it waits for another waferfit to leave the folder; else that is an error.
  OutputFolder(const std::filesystem::path& folder, std::vector<std::filesystem::path> inputs, bool wait,
               Notices& notices);
  OutputFolder(const OutputFolder&) = delete;
  OutputFolder& operator=(const OutputFolder&) = delete;
  ~OutputFolder();

  /// Adds to the file when it has been written before.
  void write(const std::string& name, std::string_view text);

  /// Decides what each file replaces, and tells of every file of the user's that is in the way. The files of
  /// a `failed` run get other names where they would displace anything. Returns all names, the summary's
  /// last.
  Names plan(const std::string& command, bool failed, Notices& notices);
  /// Puts the planned files in place.
  void commit(const Json& summary);

 private:
  struct StagedFile {
    std::string name;
    int nameless = -1;  ///< an open file that vanishes with the process; else it is in the staging folder
    Checksum checksum{};
  };

  [[nodiscard]] bool is_input(const std::string& name) const;
  void check_target(const std::string& name) const;
  StagedFile& start_file(const std::string& name);
  void append(StagedFile& file, std::string_view text) const;
  void stage(StagedFile& file, const std::string& name) const;
  [[nodiscard]] bool would_displace_results(const FolderRecord& record) const;
  void plan_change(FileChange change, const FolderRecord& record, Notices& notices);
  void plan_namesakes(const FolderRecord& record, const std::string& command, Notices& notices);
  void plan_leftovers(const FolderRecord& record, const std::string& command, Notices& notices);
  void release();

  std::filesystem::path shown_;  // as the user spelt it
  std::filesystem::path folder_;
  std::vector<std::filesystem::path> created_;  // the innermost first
  std::optional<FolderLock> lock_;
  std::vector<std::filesystem::path> inputs_;
  std::vector<StagedFile> files_;
  std::string prefix_;
  std::vector<FileChange> changes_;
  std::map<std::string, RecordedFile> next_record_;
  Names unproven_;  // backed up only because their release kept no checksums
};

/// Undoes an interrupted commit in the folder that holds an input, so that no mixture of two runs is read.
void settle_input(const std::filesystem::path& input, Notices& notices);

}  // namespace waferfit
