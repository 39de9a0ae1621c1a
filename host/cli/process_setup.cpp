#include "cli/process_setup.hpp"

#include <malloc.h>
#include <omp.h>
#include <sched.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstdlib>
#include <thread>

#include "cli/launcher.hpp"
#include "support/strings.hpp"

namespace waferfit::cli {
namespace {

/// Moves the calling thread off that core, and leaves it as free as it was.
void leave_core(int core) {
  cpu_set_t allowed;
  if (core < 0 || sched_getcpu() != core || sched_getaffinity(0, sizeof allowed, &allowed) != 0) return;
  cpu_set_t others = allowed;
  CPU_CLR(core, &others);
  if (sched_setaffinity(0, sizeof others, &others) == 0) sched_setaffinity(0, sizeof allowed, &allowed);
}

/// Grows each thread's heap at once, and asks for huge pages in it. Else it would grow by a system call and a
/// fault for every page, and those hold up the other threads. Memory that is never touched costs nothing.
void prepare_heaps() {
#if defined(__GLIBC__)
  constexpr int wafer_bytes = 60 << 20;
  constexpr int huge_page = 2 << 20;
  const int share = wafer_bytes / omp_get_max_threads();
  if (share < 2 * huge_page) return;
  mallopt(M_TOP_PAD, share);
  constexpr int usual_mappings = 65536;
  mallopt(M_MMAP_MAX, 0);
#pragma omp parallel
  if (void* block = std::aligned_alloc(huge_page, share - share % huge_page)) {
    madvise(block, share - share % huge_page, MADV_HUGEPAGE);
    std::free(block);
  }
  mallopt(M_MMAP_MAX, usual_mappings);
#endif
}

}  // namespace

void set_threads(int wanted, const Cluster& cluster) {
  // Ranks that a launcher has not bound to cores would each start a thread on every core.
  const bool crowded = cluster.local_size() > 1 && std::getenv("OMP_NUM_THREADS") == nullptr &&
                       omp_get_num_procs() >= static_cast<int>(std::thread::hardware_concurrency());
  if (wanted > 0 || crowded)
    omp_set_num_threads(wanted > 0 ? wanted : std::max(1, omp_get_num_procs() / cluster.local_size()));
}

void check_binding(Cluster& cluster, Notices& notices) {
  if (!current_launch().launched) return;
  const int cores = omp_get_num_procs();
  const int threads = omp_get_max_threads();
  const std::string own = cores >= threads
                              ? ""
                              : fmt::format("rank {} is bound to {} but has {}", current_launch().rank,
                                            counted(cores, "core"), counted(threads, "thread"));
  Names crowded = cluster.exchange(own);
  std::erase(crowded, "");
  if (!crowded.empty())
    notify(notices,
           "{}, which will take turns; give srun --cpus-per-task, or mpirun --bind-to none or --map-by "
           "slot:PE=N",
           join_some(crowded, 1));
}

void prepare_threads() {
  // Linux often starts a thread on its parent's core, and takes up to 50 ms to part the two.
  const int home = sched_getcpu();
#pragma omp parallel
  if (omp_get_thread_num() > 0) {
    leave_core(home);
  } else {
    sched_yield();
  }
  prepare_heaps();
}

}  // namespace waferfit::cli
