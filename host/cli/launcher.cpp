#include "cli/launcher.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <charconv>
#include <cstdlib>
#include <fstream>
#include <optional>
#include <sstream>

#include "support/strings.hpp"

namespace waferfit::cli {
namespace {

struct LauncherVariables {
  const char* size;
  const char* rank;
};

// Open MPI; MPICH and its kin; Slurm, whose step variables are not set in a batch script itself.
constexpr std::array<LauncherVariables, 3> launchers{{{"OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"},
                                                      {"PMI_SIZE", "PMI_RANK"},
                                                      {"SLURM_STEP_NUM_TASKS", "SLURM_PROCID"}}};

bool is_set(const char* variable) { return std::getenv(variable) != nullptr; }

int number_in(const char* variable, int fallback) {
  const char* found = std::getenv(variable);
  const std::string_view text = found == nullptr ? "" : found;
  std::from_chars(text.data(), text.data() + text.size(), fallback);
  return fallback;
}

const LauncherVariables* current_launcher() {
  const auto* found = std::ranges::find_if(launchers, is_set, &LauncherVariables::size);
  return found == launchers.end() ? nullptr : found;
}

/// Empty for another user's process, or one that has ended.
std::string process_file(int process, std::string_view name) {
  std::ostringstream text;
  text << std::ifstream(fmt::format("/proc/{}/{}", process, name)).rdbuf();
  return text.str();
}

struct Ancestor {
  int id = 0;
  std::string name;
  int parent = 0;
  std::string start_time;
};

/// From /proc/ID/stat, whose fields are numbered in proc(5).
std::optional<Ancestor> look_up_process(int id) {
  const std::string status = process_file(id, "stat");
  const std::size_t open = status.find('(');
  const std::size_t close = status.rfind(')');
  if (close == std::string::npos) return std::nullopt;
  constexpr std::size_t first_after_name = 3;
  constexpr std::size_t parent_field = 4;
  constexpr std::size_t start_field = 22;
  const Names fields = words(status.substr(close + 1));
  if (fields.size() <= start_field - first_after_name) return std::nullopt;
  return Ancestor{id, status.substr(open + 1, close - open - 1),
                  std::stoi(fields[parent_field - first_after_name]), fields[start_field - first_after_name]};
}

/// The script or wrapper that the launcher started: the eldest ancestor that was born with our rank.
std::optional<Ancestor> launched_ancestor(const LauncherVariables& launcher) {
  const std::string setting = fmt::format("{0}{1}={2}{0}", '\0', launcher.rank, number_in(launcher.rank, 0));
  std::optional<Ancestor> eldest;
  for (auto next = look_up_process(getppid()); next; next = look_up_process(next->parent)) {
    if (('\0' + process_file(next->id, "environ")).find(setting) == std::string::npos) break;
    eldest = next;
  }
  return eldest;
}

/// Under `srun --pty` only one task has the shell, and the others never run what is typed there. A launcher
/// that is called from that shell inherits the variable, but is then our parent.
bool is_in_slurm_shell() {
  if (!is_set("SLURM_PTY_PORT") || is_set("OMPI_COMM_WORLD_SIZE")) return false;
  const auto parent = look_up_process(getppid());
  return !parent || (parent->name != "slurmstepd" && !parent->name.starts_with("hydra"));
}

/// Leaves a mark, where the launcher will clear it away if it has such a place.
bool is_first_in(const Ancestor& script) {
  const char* folder = "/tmp";
  for (const char* variable : {"TMPDIR", "PMIX_SERVER_TMPDIR", "OMPI_MCA_orte_jobfam_session_dir"}) {
    const char* candidate = std::getenv(variable);
    if (candidate != nullptr && access(candidate, W_OK) == 0) folder = candidate;
  }
  const std::string mark = fmt::format("{}/.waferfit-mpi-{}-{}", folder, script.id, script.start_time);
  const int file = open(mark.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
  if (file < 0) return errno != EEXIST;
  close(file);
  return true;
}

}  // namespace

Launch current_launch() {
  const LauncherVariables* launcher = current_launcher();
  if (launcher == nullptr) return {};
  return {true, number_in(launcher->rank, 0), number_in(launcher->size, 1)};
}

std::string claim_mpi() {
  const LauncherVariables* launcher = current_launcher();
  if (launcher == nullptr) return "no launcher started it";
  if (is_in_slurm_shell()) return "it was typed in an interactive Slurm shell";
  if (launcher == &launchers.back() && !is_set("PMIX_RANK") && !is_set("PMI_RANK"))
    return "srun offers no MPI here, as 'srun --mpi=pmix' would";
  const auto script = launched_ancestor(*launcher);
  if (script && !is_first_in(*script))
    return "an earlier waferfit in this script has used the launcher's MPI; launch each command by itself";
  return {};
}

}  // namespace waferfit::cli
