#include "propagation/simulator_pool.hpp"

#include "support/conversation.hpp"
#include "support/fail.hpp"
#include "support/files.hpp"
#include "support/strings.hpp"

namespace waferfit {
namespace {

/// ngspice runs BSIM models on two threads whatever OMP_NUM_THREADS says, and parallel copies then spin
/// against each other.
const Names simulator_environment{"OMP_THREAD_LIMIT=1"};

/// ngspice keeps some memory of each circuit that it has read.
constexpr int decks_per_process = 200;

}  // namespace

class SimulatorPool::Process {
 public:
  Process(const SimulatorOptions& options, const std::filesystem::path& home)
      : child_({options.program, "-p"}, home, simulator_environment) {}

  ProcessResult run(const std::string& deck, double timeout) {
    const std::filesystem::path file = folder_.path() / "sample.cir";
    write_file(file, deck);
    const std::string mark = fmt::format("wf_end_of_deck_{}", ++decks_);
    // Without the plots, a sample cannot print a vector of the one before.
    return child_.ask(fmt::format("set nomoremode noaskquit\nsource '{}'\nremcirc\ndestroy all\necho {}\n",
                                  file.string(), mark),
                      mark + "\n", timeout);
  }

  [[nodiscard]] bool is_worn_out() const { return decks_ >= decks_per_process || !child_.is_alive(); }

 private:
  TemporaryFolder folder_;
  Conversation child_;
  int decks_ = 0;
};

SimulatorPool::SimulatorPool(SimulatorOptions options, std::filesystem::path home)
    : options_(std::move(options)),
      home_(std::filesystem::is_directory(home) ? std::move(home) : std::filesystem::temp_directory_path()) {}

SimulatorPool::~SimulatorPool() = default;

ProcessResult SimulatorPool::run_in_live_process(const std::string& deck) {
  std::unique_ptr<Process> process;
  std::unique_lock lock(mutex_);
  if (!idle_.empty()) {
    process = std::move(idle_.back());
    idle_.pop_back();
  }
  lock.unlock();
  if (!process) process = std::make_unique<Process>(options_, home_);
  ProcessResult result = process->run(deck, options_.timeout);
  lock.lock();
  if (!process->is_worn_out()) idle_.push_back(std::move(process));
  return result;
}

ProcessResult SimulatorPool::run_alone(const std::string& deck) const {
  const TemporaryFolder folder;
  const std::filesystem::path file = folder.path() / "sample.cir";
  write_file(file, deck);
  return run_process({options_.program, "-b", file.string()}, options_.timeout, home_, simulator_environment);
}

}  // namespace waferfit
