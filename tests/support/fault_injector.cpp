// Preloaded into the program, it counts the calls that change a folder. From number FAULT_STEP on, FAULT_KIND
// strikes: "kill"; "full", a disk that stays full; or "once", one that is full for that call alone. With
// FAULT_PLAIN_FILES, it also acts as a file system that has neither hard links nor nameless files.

#include <dlfcn.h>
#include <linux/fcntl.h>
#include <sys/types.h>

#include <atomic>
#include <cerrno>
#include <cstdarg>
#include <cstdlib>
#include <string>
#include <string_view>

// The C library's headers are avoided, since they declare these functions with other parameter names.
extern "C" int raise(int number);

namespace {

constexpr int kill_signal = 9;
constexpr int first_ordinary_file = 3;

std::string_view setting(const char* name) {
  const char* text = std::getenv(name);
  return text == nullptr ? "" : text;
}

bool disk_is_full(bool needs_space) {
  static std::atomic<long> steps = 0;
  const long wanted = std::strtol(std::string(setting("FAULT_STEP")).c_str(), nullptr, 10);
  const long step = ++steps;
  const std::string_view kind = setting("FAULT_KIND");
  if (step == wanted && kind == "kill") raise(kill_signal);
  errno = ENOSPC;
  return needs_space && (kind == "full" ? step >= wanted : kind == "once" && step == wanted);
}

bool is_unsupported() {
  errno = EOPNOTSUPP;
  return !setting("FAULT_PLAIN_FILES").empty();
}

template <class Result = int, class... Arguments>
Result pass_on(const char* name, Arguments... arguments) {
  return reinterpret_cast<Result (*)(Arguments...)>(dlsym(RTLD_NEXT, name))(arguments...);
}

template <class Result = int, class... Arguments>
Result step(const char* name, bool needs_space, Arguments... arguments) {
  return disk_is_full(needs_space) ? -1 : pass_on<Result>(name, arguments...);
}

}  // namespace

// The parameters have the names that the C library declares.
#pragma GCC visibility push(default)
extern "C" {

int open(const char* path, int flags, ...) {
  const bool nameless = (flags & O_TMPFILE) == O_TMPFILE;
  if (!nameless && (flags & O_CREAT) == 0) return pass_on("open", path, flags);
  std::va_list rest;
  va_start(rest, flags);
  const mode_t mode = va_arg(rest, mode_t);
  va_end(rest);
  return nameless && is_unsupported() ? -1 : step("open", true, path, flags, mode);
}
ssize_t write(int fd, const void* buf, size_t n) {
  return fd < first_ordinary_file ? pass_on<ssize_t>("write", fd, buf, n)
                                  : step<ssize_t>("write", true, fd, buf, n);
}
int mkdir(const char* path, mode_t mode) { return step("mkdir", true, path, mode); }
int link(const char* from, const char* to) { return is_unsupported() ? -1 : step("link", true, from, to); }
int linkat(int fromfd, const char* from, int tofd, const char* to, int flags) {
  return step("linkat", true, fromfd, from, tofd, to, flags);
}
int rename(const char* Old, const char* New) { return step("rename", true, Old, New); }
int remove(const char* filename) { return step("remove", false, filename); }
int unlinkat(int fd, const char* name, int flag) { return step("unlinkat", false, fd, name, flag); }
}
#pragma GCC visibility pop
