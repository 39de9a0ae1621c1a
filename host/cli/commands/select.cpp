#include "cli/commands/commands.hpp"
#include "cli/commands/shared_flags.hpp"

namespace waferfit::cli {

void add_select(Commands& commands) {
  Command& command = commands.add("select", "Rank parameters and choose bias points",
                                  "waferfit select wafer.csv --count 6 -o choice",
                                  Command::writes_folder | Command::prints_result);
  auto& flags = command.keep<WaferFlags>();
  auto& count = command.keep<std::size_t>();
  flags.add(command, true);
  command.count("--count", count, 1, 40,
                "How many points; five, or one more than the free parameters, by default");
  command.action = [&](Shell& shell) {
    const auto [options, devices] = flags.resolve(shell);
    const Result result = select_points_and_parameters(devices, options, count, shell.context());
    shell.write(result);
    shell.show(data_summary(result));
    for (const TextTable& table : selection_summary(result)) shell.show(table);
  };
}

}  // namespace waferfit::cli
