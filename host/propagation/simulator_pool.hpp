#pragma once

// ngspice processes that stay alive from one deck to the next.

#include <filesystem>
#include <memory>
#include <mutex>

#include "support/process.hpp"
#include "waferfit/statistical_model.hpp"

namespace waferfit {

class SimulatorPool {
 public:
  /// The processes run in `home`, and so read the start-up file that is there.
  SimulatorPool(SimulatorOptions options, std::filesystem::path home);
  SimulatorPool(const SimulatorPool&) = delete;
  SimulatorPool& operator=(const SimulatorPool&) = delete;
  ~SimulatorPool();

  /// In a process that is idle, or in a new one. Each thread that calls at once gets its own. The deck must
  /// run its analyses itself, and not quit. All that it printed is in `output`.
  ProcessResult run_in_live_process(const std::string& deck);
  /// In batch mode, in a process of its own, as the user would run it.
  [[nodiscard]] ProcessResult run_alone(const std::string& deck) const;

 private:
  class Process;

  SimulatorOptions options_;
  std::filesystem::path home_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Process>> idle_;
};

}  // namespace waferfit
