#include "io/output_folder.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <cstring>

#include "support/fail.hpp"

namespace waferfit {
namespace {

namespace fs = std::filesystem;

/// Its presence in a staging folder means that all files there are whole, and some may be in place already.
constexpr const char* commit_mark = ".committed";

fs::path staging_beside(const fs::path& folder) {
  return folder.parent_path() / ("." + folder.filename().string() + ".waferfit-new");
}
fs::path staging_inside(const fs::path& folder) { return folder / ".waferfit-new"; }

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

void move_files(const fs::path& staging, const fs::path& folder) {
  std::vector<fs::path> files{fs::directory_iterator(staging), fs::directory_iterator()};
  // The summary vouches for the rest, so it comes last.
  std::ranges::partition(files, [](const fs::path& file) { return file.filename() != "summary.json"; });
  for (const fs::path& file : files) {
    if (file.filename() != commit_mark) fs::rename(file, folder / file.filename());
  }
}

/// Whole folders can be swapped only where no one would be left behind in the old one.
bool can_be_swapped(const fs::path& folder) {
  if (!fs::exists(folder)) return true;
  struct stat own{};
  struct stat parent{};
  const bool one_device = stat(folder.c_str(), &own) == 0 &&
                          stat(folder.parent_path().c_str(), &parent) == 0 && own.st_dev == parent.st_dev;
  return one_device && own.st_uid == geteuid() && access(folder.parent_path().c_str(), W_OK) == 0 &&
         !fs::equivalent(folder, fs::current_path()) && fs::exists(folder / "summary.json") &&
         std::ranges::none_of(fs::directory_iterator(folder),
                              [](const fs::directory_entry& entry) { return entry.is_directory(); });
}

}  // namespace

void write_file(const fs::path& path, std::string_view text, bool append) {
  const int file = open(path.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC | (append ? O_APPEND : O_TRUNC), 0666);
  int error = file < 0 ? errno : 0;
  while (error == 0 && !text.empty()) {
    const ssize_t written = ::write(file, text.data(), text.size());
    if (written >= 0) text.remove_prefix(static_cast<std::size_t>(written));
    if (written < 0 && errno != EINTR) error = errno;
  }
  if (file >= 0 && close(file) != 0 && error == 0) error = errno;
  if (error != 0)
    fail("cannot write {}: {}; earlier results are untouched", path.string(), std::strerror(error));
}

fs::path absolute_folder(const fs::path& folder) {
  const fs::path path = fs::weakly_canonical(fs::absolute(folder));
  return path.has_filename() ? path : path.parent_path();
}

OutputFolder::OutputFolder(const fs::path& folder, std::vector<fs::path> inputs)
    : inputs_(std::move(inputs)) {
  try {
    folder_ = absolute_folder(folder);
    if (fs::exists(folder_) && !fs::is_directory(folder_))
      fail("{} is a file; -o takes a folder", folder.string());
    staging_ = can_be_swapped(folder_) ? staging_beside(folder_) : staging_inside(folder_);
    fs::create_directories(staging_);
    lock_ = open(staging_.c_str(), O_RDONLY | O_CLOEXEC);
    if (flock(lock_, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
      close(lock_);
      fail("another waferfit is writing into {}; wait for it, or choose another folder", folder.string());
    }
    // What a killed run left: finish its commit if that had begun, and clear the rest.
    if (fs::exists(staging_ / commit_mark) && fs::exists(folder_)) move_files(staging_, folder_);
    for (const fs::path& stale :
         std::vector<fs::path>{fs::directory_iterator(staging_), fs::directory_iterator()})
      fs::remove_all(stale);
  } catch (const fs::filesystem_error& error) {
    fail("cannot write into {}: {}", folder.string(), error.code().message());
  }
}

OutputFolder::~OutputFolder() {
  std::error_code ignored;
  if (!fs::exists(staging_ / commit_mark, ignored)) fs::remove_all(staging_, ignored);
  close(lock_);
}

bool OutputFolder::is_input(const std::string& name) const {
  std::error_code absent;
  return fs::exists(folder_ / name, absent) && std::ranges::any_of(inputs_, [&](const fs::path& input) {
           return fs::equivalent(input, folder_ / name, absent);
         });
}

void OutputFolder::write(const std::string& name, std::string_view text) {
  const bool fresh = std::ranges::find(names_, name) == names_.end();
  if (fresh && is_input(name))
    fail("{} is an input of this run and would be overwritten; choose another folder with -o",
         (folder_ / name).string());
  if (fresh && fs::is_directory(folder_ / name))
    fail("{} is a folder, where a result belongs; choose another folder with -o", (folder_ / name).string());
  if (fresh) names_.push_back(name);
  write_file(staging_ / name, text, true);
}

bool OutputFolder::swap_folders(const Names& outdated) {
  if (staging_ != staging_beside(folder_)) return false;
  if (!fs::exists(folder_)) return std::rename(staging_.c_str(), folder_.c_str()) == 0;
  // The user's other files come along as hard links.
  std::error_code error;
  std::vector<fs::path> links;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder_)) {
    const std::string name = entry.path().filename().string();
    if (error || fs::exists(staging_ / name) || std::ranges::find(outdated, name) != outdated.end()) continue;
    fs::create_hard_link(entry.path(), links.emplace_back(staging_ / name), error);
  }
  if (!error) fs::permissions(staging_, fs::status(folder_).permissions(), error);
  if (!error && renameat2(AT_FDCWD, staging_.c_str(), AT_FDCWD, folder_.c_str(), RENAME_EXCHANGE) == 0)
    return true;
  for (const fs::path& link : links) fs::remove(link);
  return false;
}

void OutputFolder::replace_one_by_one(const Names& outdated) {
  write_file(staging_ / commit_mark, {});
  // All of the old run goes before any of the new one comes, so that the two are never seen together.
  fs::remove(folder_ / "summary.json");
  for (const Names* names : {&outdated, static_cast<const Names*>(&names_)}) {
    for (const std::string& name : *names) fs::remove(folder_ / name);
  }
  move_files(staging_, folder_);
  fs::remove(staging_ / commit_mark);
}

void OutputFolder::commit(const Names& outdated) {
  Names removable;
  for (const std::string& name : outdated) {
    if (fs::path(name).filename() == name && fs::is_regular_file(folder_ / name) && !is_input(name))
      removable.push_back(name);
  }
  const DeferredSignals deferred;
  try {
    if (!swap_folders(removable)) replace_one_by_one(removable);
  } catch (const fs::filesystem_error& error) {
    fail("cannot put the results into {}: {}", folder_.string(), error.code().message());
  }
}

}  // namespace waferfit
