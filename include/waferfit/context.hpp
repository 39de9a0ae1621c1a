#pragma once

// Where and how an analysis runs. Nothing here changes its numbers, except the choice of back end.

#include <filesystem>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "waferfit/backend.hpp"

namespace waferfit {

/// The processes that share one job. All make the same calls, and the result is complete on rank 0 alone.
/// This class is a job of one; derive from it to put your own communicator behind it.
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

/// Where a long analysis keeps what it has done: for its other ranks, for lack of memory, and to be resumed.
struct Checkpoints {
  /// It is made only when needed, and emptied of waferfit's files when the call ends, so only a killed run
  /// leaves them. Ranks need one that all of them see. Without one, measurements beyond their memory go to a
  /// temporary folder.
  std::filesystem::path folder{};
  /// Stands for the data and the options. A run is resumed only from checkpoints of the same identity.
  std::string identity{};
  bool resume = false;
};

/// Takes the CSV text of a table or file that may outgrow memory, piece by piece and in order.
using Sink = std::function<void(const std::string& name, std::string_view text)>;

struct Context {
  BackendOptions backend{};
  /// Told what is being done and what share of it is done, from any thread. It may throw to stop the work.
  std::function<void(std::string_view, double)> progress{};
  Cluster* cluster = nullptr;  ///< null for this process alone
  Checkpoints checkpoints{};
  /// With one, "devices.csv", "rejected.csv" and "samples.csv" go there, and not into the result's tables.
  Sink sink{};
};

}  // namespace waferfit
