#include "io/output_folder.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <utility>

namespace waferfit {
namespace {

namespace fs = std::filesystem;

const std::string summary_name = "summary.json";
const std::string failed_prefix = "failed-";
/// Each holds a file descriptor until the commit, and a process may have as few as 256.
constexpr std::size_t most_nameless_files = 64;

/// By the permission bits, which say what the user meant even where root could ignore them.
bool is_write_protected(const fs::path& path) {
  constexpr fs::perms writable = fs::perms::owner_write | fs::perms::group_write | fs::perms::others_write;
  return (fs::status(path).permissions() & writable) == fs::perms::none;
}

void notify_undone(const fs::path& folder, Notices& notices) {
  notify(notices, "an earlier command was interrupted while it put its results into {}; they were taken back",
         folder.string());
}

}  // namespace

OutputFolder::OutputFolder(const fs::path& folder, std::vector<fs::path> inputs, bool wait, Notices& notices)
    : shown_(folder), inputs_(std::move(inputs)) {
  try {
    folder_ = absolute_folder(folder);
    if (fs::exists(folder_) && !fs::is_directory(folder_))
      fail("{} is a file; `output` takes a folder", folder.string());
    // The waferfit that was waited for may have removed a folder that it had made.
    do {
      for (fs::path missing = folder_; !fs::exists(missing); missing = missing.parent_path())
        created_.push_back(missing);
      fs::create_directories(folder_);
      if (!lock_.emplace(folder_, wait).held())
        fail("another waferfit is writing into {}; wait for it, or choose another folder", folder.string());
    } while (!fs::exists(folder_));
    if (is_write_protected(folder_) || access(folder_.c_str(), W_OK | X_OK) != 0)
      fail("cannot write into {}: it is write-protected; choose another folder with `output`",
           folder.string());
    if (settle_folder(folder_)) notify_undone(folder, notices);
  } catch (const fs::filesystem_error& error) {
    release();
    fail("cannot write into {}: {}", folder.string(), error.code().message());
  }
}

OutputFolder::~OutputFolder() {
  for (const StagedFile& file : files_) {
    if (file.nameless >= 0) close(file.nameless);
  }
  release();
}

void OutputFolder::release() {
  try {
    if (lock_) settle_folder(folder_);
    for (const fs::path& folder : created_) {
      if (fs::is_directory(folder) && fs::is_empty(folder)) fs::remove(folder);
    }
  } catch (const std::exception&) {
    return;  // the next command on this folder tries again
  }
}

bool OutputFolder::is_input(const std::string& name) const {
  std::error_code absent;
  return fs::exists(folder_ / name, absent) && std::ranges::any_of(inputs_, [&](const fs::path& input) {
           return fs::equivalent(input, folder_ / name, absent);
         });
}

void OutputFolder::check_target(const std::string& name) const {
  if (is_input(name))
    fail("{} is an input of this run and would be overwritten; choose another folder with `output`",
         (shown_ / name).string());
  if (fs::is_directory(folder_ / name))
    fail("{} is a folder, where a result belongs; choose another folder with `output`",
         (shown_ / name).string());
}

OutputFolder::StagedFile& OutputFolder::start_file(const std::string& name) {
  check_target(name);
  StagedFile& file = files_.emplace_back(StagedFile{name});
  // Made in the folder, it gets the folder's group and access lists. It can be named only through /proc.
  if (files_.size() <= most_nameless_files && is_present("/proc/self/fd"))
    file.nameless = open(folder_.c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, 0666);
  return file;
}

void OutputFolder::append(StagedFile& file, std::string_view text) const {
  file.checksum.add(text);
  int error = 0;
  try {
    if (file.nameless < 0) return write_file(staged_path(folder_, file.name), text, true);
    error = write_all(file.nameless, text);
  } catch (const fs::filesystem_error& failure) {
    error = failure.code().value();
  }
  if (error != 0)
    fail("cannot write {}: {}; earlier results are untouched", (shown_ / file.name).string(),
         std::strerror(error));
}

void OutputFolder::write(const std::string& name, std::string_view text) {
  const auto known = std::ranges::find(files_, name, &StagedFile::name);
  append(known == files_.end() ? start_file(name) : *known, text);
}

bool OutputFolder::would_displace_results(const FolderRecord& record) const {
  const auto is_diagnostic = [&](const std::string& name) {
    const auto own = record.files.find(name);
    return record.failed && own != record.files.end() &&
           checksum_of(folder_ / name) == own->second.checksum &&
           own->second.command == record.files.at(summary_name).command;
  };
  const auto is_in_the_way = [&](const std::string& name) {
    return is_present(folder_ / name) && !is_diagnostic(name);
  };
  return is_in_the_way(summary_name) || std::ranges::any_of(files_, is_in_the_way, &StagedFile::name);
}

void OutputFolder::plan_change(FileChange change, const FolderRecord& record, Notices& notices) {
  const fs::path file = folder_ / change.name;
  const auto own = record.files.find(change.name);
  const bool recorded = own != record.files.end();
  const std::optional<std::string> found = checksum_of(file);
  const bool unedited = recorded && found == own->second.checksum;
  if (is_present(file) && found != change.checksum && (!unedited || is_write_protected(file))) {
    change.backup = backup_name(folder_, change.name);
    if (recorded && own->second.checksum.empty()) {
      unproven_.push_back(change.backup);
    } else {
      notify(notices, "{} {}, so it was kept as {}", (shown_ / change.name).string(),
             unedited ? "is write-protected"
                      : (recorded ? "was changed after waferfit wrote it" : "is not known to be waferfit's"),
             change.backup);
    }
  }
  changes_.push_back(std::move(change));
}

/// Two commands may write files of one name. A model may be the only one of its kind, and is kept.
void OutputFolder::plan_namesakes(const FolderRecord& record, const std::string& command, Notices& notices) {
  std::map<std::string, Names> replaced;
  for (FileChange& change : changes_) {
    const auto own = record.files.find(change.name);
    if (own == record.files.end() || own->second.command == command || !change.backup.empty() ||
        checksum_of(folder_ / change.name).value_or(change.checksum) == change.checksum)
      continue;
    if (change.name == "model.json") change.backup = backup_name(folder_, change.name);
    replaced[own->second.command].push_back(
        change.name + (change.backup.empty() ? "" : fmt::format(" (kept as {})", change.backup)));
  }
  for (const auto& [other, names] : replaced)
    notify(notices, "replaced {} from 'waferfit {}'", join(names), other);
}

/// What this command wrote before and does not write now would mislead, and goes. Another command's stays.
void OutputFolder::plan_leftovers(const FolderRecord& record, const std::string& command, Notices& notices) {
  std::map<std::string, Names> by_command;
  for (const auto& [name, file] : record.files) {
    if (next_record_.contains(name) || name == prefix_ + summary_name || !fs::is_regular_file(folder_ / name))
      continue;
    // Only the diagnostics of the last failure are kept.
    if ((file.command == command || !prefix_.empty()) && !is_input(name)) {
      plan_change({name}, record, notices);
    } else {
      next_record_[name] = file;
      by_command[file.command].push_back(name);
    }
  }
  for (const auto& [other, names] : by_command) {
    if (other != command)
      notify(notices, "the output folder still holds {} from 'waferfit {}'", join_some(names, 4), other);
  }
}

Names OutputFolder::plan(const std::string& command, bool failed, Notices& notices) {
  FolderRecord record = read_record(folder_ / summary_name);
  const FolderRecord last_failure = read_record(folder_ / (failed_prefix + summary_name));
  if (failed && would_displace_results(record)) {
    prefix_ = failed_prefix;
    record = last_failure;
  }
  Names names;
  for (const StagedFile& file : files_) {
    check_target(names.emplace_back(prefix_ + file.name));
    next_record_[names.back()] = {file.checksum.text(), command};
    plan_change({names.back(), file.checksum.text()}, record, notices);
  }
  if (prefix_.empty()) plan_namesakes(record, command, notices);
  plan_leftovers(record, command, notices);
  for (const auto& [name, file] : last_failure.files) {
    const bool outdated = !failed && file.command == command && name.starts_with(failed_prefix);
    if (outdated && !is_input(name) && checksum_of(folder_ / name) == file.checksum)
      changes_.push_back({name});
  }
  // The summary vouches for the rest, so it comes last.
  check_target(names.emplace_back(prefix_ + summary_name));
  const bool has_checksums =
      std::ranges::none_of(record.files, [](const auto& entry) { return entry.second.checksum.empty(); });
  if (!has_checksums && checksum_of(folder_ / names.back()) != record.files[names.back()].checksum)
    record.files[names.back()].checksum.clear();
  plan_change({names.back()}, record, notices);
  if (!unproven_.empty())
    notify(notices, "the release that wrote into {} left no way to tell edits, so its files were kept as {}",
           shown_.string(), join_some(unproven_, 3));
  return names;
}

void OutputFolder::stage(StagedFile& file, const std::string& name) const {
  const fs::path staged = staged_path(folder_, name);
  if (file.nameless < 0) {
    fs::rename(staged_path(folder_, file.name), staged);
  } else if (linkat(AT_FDCWD, fmt::format("/proc/self/fd/{}", file.nameless).c_str(), AT_FDCWD,
                    staged.c_str(), AT_SYMLINK_FOLLOW) != 0 ||
             close(std::exchange(file.nameless, -1)) != 0) {
    throw fs::filesystem_error("link", staged, std::error_code(errno, std::generic_category()));
  }
  // Who may read a result is the user's decision, and outlives the file.
  std::error_code unsupported;
  const fs::file_status old = fs::symlink_status(folder_ / name, unsupported);
  if (fs::is_regular_file(old))
    fs::permissions(staged, old.permissions() | fs::perms::owner_write, unsupported);
}

void OutputFolder::commit(const Json& summary) {
  write(summary_name, summary_with_record(summary, next_record_));
  changes_.back().checksum = files_.back().checksum.text();
  try {
    for (StagedFile& file : files_) stage(file, prefix_ + file.name);
  } catch (const fs::filesystem_error& error) {
    fail("cannot write into {}: {}; earlier results are untouched", shown_.string(), error.code().message());
  }
  commit_changes(folder_, changes_);
}

void settle_input(const fs::path& input, Notices& notices) {
  const fs::path folder = input.has_parent_path() ? input.parent_path() : ".";
  if (!has_open_commit(folder)) return;
  // If the lock is taken, the commit is not interrupted but under way.
  const FolderLock lock(folder, false);
  try {
    if (lock.held() && settle_folder(absolute_folder(folder))) notify_undone(folder, notices);
  } catch (const fs::filesystem_error& error) {
    notify(notices, "{} may hold files of two runs: one was interrupted, and cannot be taken back ({})",
           folder.string(), error.code().message());
  }
}

}  // namespace waferfit
