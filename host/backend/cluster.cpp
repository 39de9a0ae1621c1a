#include "backend/cluster.hpp"

#include <charconv>
#include <cstdlib>

#include "backend/plugins.hpp"
#include "support/fail.hpp"

namespace waferfit {
namespace {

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
int launcher_size() { return first_in_environment({"OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"}, 1); }

}  // namespace

int launcher_rank() { return launcher_size() > 1 ? first_in_environment({"OMPI_COMM_WORLD_RANK", "PMI_RANK", "SLURM_PROCID"}, 0) : 0; }

std::vector<std::string> together(Cluster& cluster, const std::function<std::string()>& work) {
  if (cluster.size() == 1) return {work()};
  std::string outcome;
  try {
    outcome = "+" + work();
  } catch (const UsageError& error) {
    outcome = std::string("u") + error.what();
  } catch (const std::exception& error) {
    outcome = std::string("e") + error.what();
  }
  std::vector<std::string> outcomes = cluster.all_gather(outcome);
  for (std::string& one : outcomes) {
    const char kind = one.front();
    one.erase(0, 1);
    if (kind == 'u') throw UsageError(one);
    if (kind == 'e') throw Error(one);
  }
  return outcomes;
}

std::unique_ptr<Cluster> join_cluster() {
  const int size = launcher_size();
  if (size <= 1) return std::make_unique<Cluster>();
  void* entry = load_plugin("libwaferfit_mpi.so", "waferfit_mpi_cluster");
  if (entry == nullptr) fail("started as {} ranks, but this waferfit was built without MPI; install an MPI library and build again, or start one rank", size);
  std::unique_ptr<Cluster> cluster(reinterpret_cast<decltype(&waferfit_mpi_cluster)>(entry)());
  if (cluster->size() != size) fail("the launcher started {} ranks, but MPI joined {}; use the mpirun of the MPI that waferfit was built with, or srun --mpi=pmix", size, cluster->size());
  return cluster;
}

}  // namespace waferfit
