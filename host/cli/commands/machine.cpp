#include "cli/commands/commands.hpp"
#include "pipeline/machine_jobs.hpp"

namespace waferfit::cli {

void add_bench(Commands& commands) {
  struct Flags {
    double seconds = 0.3;
    std::size_t batch = 29'376;
  };
  Command& command =
      commands.add("bench", "Measure this node's fits and samples per second", "waferfit bench -o node",
                   Command::writes_folder | Command::prints_result | Command::uses_ranks);
  auto& flags = command.keep<Flags>();
  command.number("--seconds", flags.seconds, 0.0, 3600.0, "The least time for each measurement");
  command.count("--batch", flags.batch, 1, 1e7, "Devices in the largest batch");
  command.action = [&](Job& job) { bench_job(job, flags.seconds, flags.batch); };
}

void add_info(Commands& commands) {
  Command& command = commands.add("info", "List the version, back ends and GPUs", "waferfit info --self-test",
                                  Command::prints_result | Command::has_no_folder);
  auto& self_test = command.keep<bool>();
  command.toggle("--self-test", self_test, "Compare each back end with the double-precision reference");
  command.action = [&](Job& job) { info_job(job, self_test); };
}

}  // namespace waferfit::cli
