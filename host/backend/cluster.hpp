#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "support/fail.hpp"

namespace waferfit {

/// The ranks of one job. This base class is a job of one.
class Cluster {
 public:
  Cluster() = default;
  Cluster(const Cluster&) = delete;
  Cluster& operator=(const Cluster&) = delete;
  virtual ~Cluster() = default;

  [[nodiscard]] virtual int rank() const { return 0; }
  [[nodiscard]] virtual int size() const { return 1; }
  /// Among the ranks on this machine.
  [[nodiscard]] virtual int local_rank() const { return 0; }
  [[nodiscard]] virtual int local_size() const { return 1; }

  /// Every rank gives some bytes, and gets those of all, in order of rank. Throws if some rank has failed.
  std::vector<std::string> exchange(const std::string& bytes = {});

  /// Runs `work` on every rank. If it throws on any, all throw the error of the lowest such rank at
  /// their next exchange or at the end, so that none is left waiting.
  void run(const std::function<void()>& work);

  [[nodiscard]] bool is_leader() const { return rank() == 0; }
  [[nodiscard]] bool owns(std::size_t task) const {
    return task % static_cast<std::size_t>(size()) == static_cast<std::size_t>(rank());
  }

 protected:
  virtual std::vector<std::string> all_gather(const std::string& bytes) { return {bytes}; }

 private:
  std::vector<std::string> share(char outcome, const std::string& bytes);

  bool failed_ = false;
};

enum class Sharing { automatic, share, alone };

/// Starts MPI if a launcher started this process as one of several that can be joined. Otherwise MPI is not
/// even loaded. `share` starts it even where that looks hopeless.
std::unique_ptr<Cluster> join_cluster(Sharing sharing, Notices& notices);

/// Throws UsageError on all ranks, with the first difference.
void require_same_on_all_ranks(Cluster& cluster, const std::map<std::string, std::string>& settings);

}  // namespace waferfit

/// What the MPI plug-in exports. The caller owns the result.
extern "C" __attribute__((visibility("default"))) waferfit::Cluster* waferfit_mpi_cluster();
