#include "cli/commands/commands.hpp"
#include "cli/commands/shared_flags.hpp"

namespace waferfit::cli {

void add_run(Commands& commands) {
  Command& command = commands.add(
      "run", "The main job: cards, every device's fit, the statistical model, its check and a report",
      "waferfit run wafer.csv -o results", Command::writes_folder | Command::uses_ranks | Command::verifies);
  auto& wafer = command.keep<WaferFlags>();
  auto& sampling = command.keep<SamplingFlags>();
  wafer.add_reading(command);
  wafer.add_fitting(command);
  wafer.add_propagation(command);
  sampling.add(command);
  sampling.add_tolerance(command);
  command.action = [&](Job& job) { run_job(job, wafer.resolve(), sampling.resolve(), sampling.tolerance); };
}

}  // namespace waferfit::cli
