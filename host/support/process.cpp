#include "support/process.hpp"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <cstdlib>
#include <cstring>

#include "support/conversation.hpp"
#include "support/fail.hpp"
#include "support/stopwatch.hpp"
#include "support/strings.hpp"

namespace waferfit {
namespace {

/// A child that prints without end must not exhaust our memory.
constexpr std::size_t most_kept = std::size_t{256} << 20U;

/// As the shell would find it from here. The child changes folder before it looks.
std::string locate_program(const std::string& name) {
  if (name.find('/') != std::string::npos) return std::filesystem::absolute(name);
  const char* path = std::getenv("PATH");
  for (const std::string& folder : split(path == nullptr ? "" : path, ':')) {
    const std::filesystem::path file = std::filesystem::absolute(std::filesystem::path(".") / folder / name);
    if (access(file.c_str(), X_OK) == 0 && !std::filesystem::is_directory(file)) return file;
  }
  return name;
}

Names environment_with(const Names& settings) {
  Names all = settings;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view text = *entry;
    const auto overrides = [&](const std::string& own) {
      return text.starts_with(own.substr(0, own.find('=') + 1));
    };
    if (std::ranges::none_of(settings, overrides)) all.emplace_back(text);
  }
  return all;
}

std::vector<char*> null_terminated(Names& texts) {
  std::vector<char*> pointers;
  for (std::string& text : texts) pointers.push_back(text.data());
  pointers.push_back(nullptr);
  return pointers;
}

struct Child {
  pid_t id;
  std::array<pollfd, 2> streams;  ///< its standard output and error
};

/// Its standard input is `input`, or empty for -1. Throws Error.
Child spawn(Names arguments, const std::filesystem::path& directory, Names environment, int input = -1) {
  std::array<std::array<int, 2>, 2> pipes{};
  for (auto& ends : pipes) {
    if (pipe2(ends.data(), O_CLOEXEC) != 0) fail("cannot open a pipe: {}", std::strerror(errno));
  }
  const std::string program = locate_program(arguments[0]);
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  if (input < 0) {
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  } else {
    posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO);
  }
  posix_spawn_file_actions_adddup2(&actions, pipes[0][1], STDOUT_FILENO);
  posix_spawn_file_actions_adddup2(&actions, pipes[1][1], STDERR_FILENO);
  if (!directory.empty()) posix_spawn_file_actions_addchdir_np(&actions, directory.c_str());
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP);
  pid_t child = 0;
  const int error = posix_spawnp(&child, program.c_str(), &actions, &attributes,
                                 null_terminated(arguments).data(), null_terminated(environment).data());
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&actions);
  for (const auto& ends : pipes) close(ends[1]);
  if (error != 0) {
    for (const auto& ends : pipes) close(ends[0]);
    fail("cannot run '{}': {}", arguments[0], std::strerror(error));
  }
  return {child, {{{pipes[0][0], POLLIN, 0}, {pipes[1][0], POLLIN, 0}}}};
}

/// Reads what is there; closes the stream at its end.
void drain(pollfd& stream, std::string& text) {
  if (stream.fd < 0 || stream.revents == 0) return;
  std::array<char, 65536> buffer{};
  const ssize_t size = read(stream.fd, buffer.data(), buffer.size());
  if (size > 0 && text.size() < most_kept) text.append(buffer.data(), static_cast<std::size_t>(size));
  if (size == 0 || (size < 0 && errno != EINTR)) {
    close(stream.fd);
    stream.fd = -1;
  }
}

}  // namespace

ProcessResult run_process(const std::vector<std::string>& arguments, double timeout_seconds,
                          const std::filesystem::path& directory, const Names& settings) {
  auto [child, streams] = spawn(arguments, directory, environment_with(settings));
  ProcessResult result;
  const Stopwatch watch;
  int status = 0;
  for (bool running = true; running;) {
    const bool open = streams[0].fd >= 0 || streams[1].fd >= 0;
    if (poll(streams.data(), streams.size(), open ? 20 : 1) > 0) {
      drain(streams[0], result.output);
      drain(streams[1], result.errors);
    }
    result.timed_out = watch.seconds() > timeout_seconds;
    if (result.timed_out) kill(-child, SIGKILL);
    if (!open || result.timed_out) running = waitpid(child, &status, result.timed_out ? 0 : WNOHANG) == 0;
  }
  for (const pollfd& stream : streams) {
    if (stream.fd >= 0) close(stream.fd);
  }
  result.status = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  return result;
}

Conversation::Conversation(const Names& arguments, const std::filesystem::path& directory,
                           const Names& settings) {
  // Not a pipe, since writing to one whose reader has crashed would end us too.
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0)
    fail("cannot open a pipe: {}", std::strerror(errno));
  try {
    const Child child = spawn(arguments, directory, environment_with(settings), ends[1]);
    child_ = child.id;
    output_ = child.streams[0].fd;
    errors_ = child.streams[1].fd;
  } catch (const Error&) {
    for (const int one : ends) close(one);
    throw;
  }
  input_ = ends[0];
  close(ends[1]);
}

ProcessResult Conversation::ask(std::string_view commands, std::string_view last_words,
                                double timeout_seconds) {
  ProcessResult result;
  std::array<pollfd, 2> streams{{{output_, POLLIN, 0}, {errors_, POLLIN, 0}}};
  const Stopwatch watch;
  const bool sent = send(input_, commands.data(), commands.size(), MSG_NOSIGNAL) == std::ssize(commands);
  while (sent && streams[0].fd >= 0 && !result.timed_out && result.status != 0) {
    const std::size_t searched = result.output.size() - std::min(result.output.size(), last_words.size());
    if (poll(streams.data(), streams.size(), 20) > 0) {
      drain(streams[0], result.output);
      drain(streams[1], result.errors);
    }
    if (result.output.find(last_words, searched) != std::string::npos) result.status = 0;
    result.timed_out = result.status != 0 && watch.seconds() > timeout_seconds;
  }
  while (result.status == 0 && poll(&streams[1], 1, 0) > 0) drain(streams[1], result.errors);
  output_ = streams[0].fd;
  errors_ = streams[1].fd;
  if (result.status != 0) end();
  return result;
}

void Conversation::end() {
  if (!is_alive()) return;
  kill(-child_, SIGKILL);
  waitpid(child_, nullptr, 0);
  child_ = 0;
  for (const int stream : {input_, output_, errors_}) {
    if (stream >= 0) close(stream);
  }
}

TemporaryFolder::TemporaryFolder() {
  std::string pattern = (std::filesystem::temp_directory_path() / "waferfit-XXXXXX").string();
  if (mkdtemp(pattern.data()) == nullptr)
    fail("cannot create {}: {}; set TMPDIR to a writable folder", pattern, std::strerror(errno));
  path_ = pattern;
}

TemporaryFolder::~TemporaryFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

}  // namespace waferfit
