#include "backend/cluster.hpp"

#include <charconv>
#include <cstdlib>

#include "backend/plugins.hpp"
#include "support/fail.hpp"

namespace waferfit {
namespace {

// The last byte of what a rank shares.
constexpr char succeeded = '+';
constexpr char went_wrong = 'e';
constexpr char misused = 'u';

int first_in_environment(std::initializer_list<const char*> names, int fallback) {
  for (const char* name : names) {
    if (const char* found = std::getenv(name)) {
      const std::string_view text = found;
      std::from_chars(text.data(), text.data() + text.size(), fallback);
      break;
    }
  }
  return fallback;
}

// Slurm's step variables are set under srun, and not in a batch script that runs the program plainly.
int launcher_size() {
  return first_in_environment({"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"}, 1);
}

}  // namespace

int launcher_rank() {
  return launcher_size() > 1 ? first_in_environment({"OMPI_COMM_WORLD_RANK", "PMI_RANK", "SLURM_PROCID"}, 0)
                             : 0;
}

std::vector<std::string> Cluster::share(char outcome, const std::string& bytes) {
  std::vector<std::string> parts = all_gather(bytes + outcome);
  for (std::string& part : parts) {
    const char kind = part.back();
    part.pop_back();
    failed_ = kind != succeeded;
    if (kind == misused) throw UsageError(part);
    if (failed_) throw Error(part);
  }
  return parts;
}

std::vector<std::string> Cluster::exchange(const std::string& bytes) { return share(succeeded, bytes); }

void Cluster::run(const std::function<void()>& work) {
  try {
    work();
  } catch (const std::exception& error) {
    if (failed_ || size() == 1) throw;
    share(dynamic_cast<const UsageError*>(&error) != nullptr ? misused : went_wrong, error.what());
  }
  exchange();
}

std::unique_ptr<Cluster> join_cluster() {
  const int size = launcher_size();
  if (size <= 1) return std::make_unique<Cluster>();
  void* entry = load_plugin("libwaferfit_mpi.so", "waferfit_mpi_cluster");
  if (entry == nullptr)
    fail(
        "started as {} ranks, but this waferfit was built without MPI; install an MPI library and build "
        "again, or start one rank",
        size);
  std::unique_ptr<Cluster> cluster(reinterpret_cast<decltype(&waferfit_mpi_cluster)>(entry)());
  if (cluster->size() != size)
    fail(
        "the launcher started {} ranks, but MPI joined {}; use the mpirun of the MPI that waferfit was built "
        "with, or srun --mpi=pmix",
        size, cluster->size());
  return cluster;
}

}  // namespace waferfit
