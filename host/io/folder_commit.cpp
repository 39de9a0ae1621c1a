#include "io/folder_commit.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <csignal>

#include "io/json.hpp"
#include "support/fail.hpp"
#include "support/files.hpp"

namespace waferfit {
namespace {

namespace fs = std::filesystem;

fs::path staging_of(const fs::path& folder) { return folder / ".waferfit-commit"; }
fs::path plan_of(const fs::path& folder) { return staging_of(folder) / "plan"; }
fs::path new_copy(const fs::path& folder, const std::string& name) {
  return staging_of(folder) / ("new-" + name);
}
fs::path old_copy(const fs::path& folder, const std::string& name) {
  return staging_of(folder) / ("old-" + name);
}

/// Holds back Ctrl-C and its like until the results are in place. The signal may reach any thread, so a
/// mask would not do.
class DeferredSignals {
 public:
  DeferredSignals() {
    struct sigaction action{};
    action.sa_handler = [](int number) { caught = number; };
    for (std::size_t i = 0; i < numbers.size(); ++i) sigaction(numbers[i], &action, &previous_[i]);
  }
  DeferredSignals(const DeferredSignals&) = delete;
  DeferredSignals& operator=(const DeferredSignals&) = delete;
  ~DeferredSignals() {
    for (std::size_t i = 0; i < numbers.size(); ++i) sigaction(numbers[i], &previous_[i], nullptr);
    const int number = caught;
    caught = 0;
    if (number != 0) std::raise(number);
  }

 private:
  static constexpr std::array<int, 3> numbers{SIGINT, SIGTERM, SIGHUP};
  static inline volatile std::sig_atomic_t caught = 0;
  std::array<struct sigaction, numbers.size()> previous_{};
};

/// A copy stands in where there are no hard links, or where the file is a colleague's.
void link_or_copy(const fs::path& from, const fs::path& to) {
  std::error_code refused;
  fs::create_hard_link(from, to, refused);
  if (refused) fs::copy(from, to, fs::copy_options::copy_symlinks);
}

void prepare_commit(const fs::path& folder, const std::vector<FileChange>& changes) {
  Json plan = Json::array();
  for (const FileChange& change : changes) {
    const bool existed = is_present(folder / change.name);
    if (existed) link_or_copy(folder / change.name, old_copy(folder, change.name));
    if (!change.backup.empty()) link_or_copy(folder / change.name, new_copy(folder, change.backup));
    plan.push_back({{"name", change.name},
                    {"checksum", change.checksum},
                    {"backup", change.backup},
                    {"existed", existed}});
  }
  const fs::path draft = staging_of(folder) / "draft";
  write_file(draft, format_json(plan));
  fs::rename(draft, plan_of(folder));
}

void apply_change(const fs::path& folder, const FileChange& change) {
  if (!change.backup.empty()) fs::rename(new_copy(folder, change.backup), folder / change.backup);
  if (change.checksum.empty()) {
    fs::remove(folder / change.name);
  } else {
    fs::rename(new_copy(folder, change.name), folder / change.name);
  }
}

/// It may be repeated, and leaves alone a file that was edited after the interruption.
void undo_change(const fs::path& folder, const FileChange& change, bool existed) {
  const fs::path file = folder / change.name;
  const bool is_new = change.checksum.empty() ? !is_present(file)
                                              : !is_present(new_copy(folder, change.name)) &&
                                                    checksum_of(file) == change.checksum;
  if (is_new && !existed) fs::remove(file);
  if (is_new && is_present(old_copy(folder, change.name))) fs::rename(old_copy(folder, change.name), file);
  if (change.backup.empty()) return;
  if (const auto kept = checksum_of(folder / change.backup); kept && kept == checksum_of(file))
    fs::remove(folder / change.backup);
}

/// Returns false when the commit was complete.
bool undo_plan(const fs::path& folder) {
  const Json plan = read_json(plan_of(folder));
  if (plan.empty() || !is_present(new_copy(folder, plan.back().value("name", "")))) return false;
  for (const Json& step : plan) {
    const FileChange change{step.value("name", ""), step.value("checksum", ""), step.value("backup", "")};
    // A folder may come from anyone, and its plan must not reach outside it.
    if ((change.name + change.backup).find('/') == std::string::npos)
      undo_change(folder, change, step.value("existed", true));
  }
  return true;
}

/// Release 0.1.0 removed the old files first, so a commit of its can only be finished.
void finish_first_release_commit(const fs::path& folder) {
  constexpr const char* mark = ".committed";
  for (const fs::path& staging :
       {folder / ".waferfit-new",
        folder.parent_path() / ("." + folder.filename().string() + ".waferfit-new")}) {
    if (!is_present(staging / mark)) continue;
    for (const fs::path& file : std::vector<fs::path>{fs::directory_iterator(staging), {}}) {
      const fs::path target = folder / file.filename();
      if (file.filename() == mark) continue;
      if (is_present(target)) fs::rename(target, folder / backup_name(folder, file.filename()));
      fs::rename(file, target);
    }
    fs::remove_all(staging);
  }
}

}  // namespace

FolderLock::FolderLock(const fs::path& folder, bool wait)
    : folder_(open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)) {
  held_ = flock(folder_, LOCK_EX | (wait ? 0 : LOCK_NB)) == 0 || errno != EWOULDBLOCK;
}

FolderLock::~FolderLock() {
  if (folder_ >= 0) close(folder_);
}

fs::path staged_path(const fs::path& folder, const std::string& name) {
  if (fs::create_directory(staging_of(folder))) {
    // Whoever may write into the folder must be able to undo the commit.
    std::error_code unsupported;
    fs::permissions(staging_of(folder), fs::status(folder).permissions() | fs::perms::owner_all, unsupported);
  }
  return new_copy(folder, name);
}

void commit_changes(const fs::path& folder, const std::vector<FileChange>& changes) {
  const DeferredSignals deferred;
  const auto try_to_settle = [&] {
    try {
      settle_folder(folder);
      return true;
    } catch (const fs::filesystem_error&) {
      return !has_open_commit(folder);
    }
  };
  try {
    prepare_commit(folder, changes);
    for (const FileChange& change : changes) apply_change(folder, change);
  } catch (const fs::filesystem_error& error) {
    fail("cannot put the results into {}: {}; {}", folder.string(), error.code().message(),
         try_to_settle() ? "earlier results are untouched"
                         : "the next waferfit command on that folder restores the earlier results");
  }
  try_to_settle();
}

bool has_open_commit(const fs::path& folder) { return is_present(plan_of(folder)); }

bool settle_folder(const fs::path& folder) {
  finish_first_release_commit(folder);
  if (!is_present(staging_of(folder))) return false;
  const bool undone = has_open_commit(folder) && undo_plan(folder);
  // The plan goes first: without its files it would mislead.
  fs::remove(plan_of(folder));
  fs::remove_all(staging_of(folder));
  return undone;
}

}  // namespace waferfit
