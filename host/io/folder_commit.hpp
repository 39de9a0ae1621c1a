#pragma once

// Changes several files of a folder, all or none, without ever taking a result away or swapping the folder.
//
// In a staging folder inside it go the new files, a second link to each old one, and then a plan. Each new
// file is renamed over its old one. The last rename completes the commit; until then, whoever holds the
// folder's lock can undo it from the plan.

#include <filesystem>
#include <string>
#include <vector>

namespace waferfit {

struct FileChange {
  std::string name;
  std::string checksum{};  ///< of the new file; empty when the file only goes
  std::string backup{};    ///< the name under which the old file stays, if it does
};

/// Held by whoever writes into a folder. It ends with the process, however that ends.
class FolderLock {
 public:
  /// Where the file system has no locks, it counts as held.
  FolderLock(const std::filesystem::path& folder, bool wait);
  FolderLock(const FolderLock&) = delete;
  FolderLock& operator=(const FolderLock&) = delete;
  ~FolderLock();

  [[nodiscard]] bool held() const { return held_; }

 private:
  int folder_ = -1;
  bool held_ = true;
};

/// The path at which a new file must be when commit_changes is called. Makes the staging folder.
std::filesystem::path staged_path(const std::filesystem::path& folder, const std::string& name);

/// The last change must bring a new file. Throws Error, after undoing what was done.
void commit_changes(const std::filesystem::path& folder, const std::vector<FileChange>& changes);

/// True when a commit has begun to change the folder and has not cleared up.
bool has_open_commit(const std::filesystem::path& folder);

/// Undoes a commit that is not complete, and clears the staging folder. Returns true if it undid one. Throws
/// std::filesystem::filesystem_error.
bool settle_folder(const std::filesystem::path& folder);

}  // namespace waferfit
