// The steps of `run` as commands of their own. They differ only in the job that they call.

#include "cli/commands/commands.hpp"
#include "cli/commands/shared_flags.hpp"

namespace waferfit::cli {
namespace {

WaferFlags& add_step_flags(Command& command, bool propagates) {
  auto& flags = command.keep<WaferFlags>();
  flags.add_reading(command);
  flags.add_fitting(command);
  if (propagates) flags.add_propagation(command);
  return flags;
}

void make_step(Command& command, bool propagates, void (*step)(Job&, const WaferOptions&)) {
  command.action = [step, &flags = add_step_flags(command, propagates)](Job& job) {
    step(job, flags.resolve());
  };
}

}  // namespace

void add_wafer_steps(Commands& commands) {
  constexpr unsigned in_parallel = Command::writes_folder | Command::uses_ranks;
  make_step(commands.add("inspect", "Show what is understood of the files, before any fit",
                         "waferfit inspect lot7/ --set vd=1", Command::prints_result),
            false, inspect_job);
  make_step(commands.add("nominal", "Fit one card for each polarity and size",
                         "waferfit nominal measurements/ -o cards", in_parallel),
            false, nominal_job);
  make_step(commands.add("extract", "Fit every device", "waferfit extract wafer.csv --free VTO,KP -o fits",
                         in_parallel),
            false, extract_job);
  make_step(commands.add("spatial", "Make the statistical model by propagation, without fitting each device",
                         "waferfit spatial wafer.csv --card cards.lib -o model", in_parallel),
            true, spatial_job);

  Command& select = commands.add("select", "Rank parameters and choose bias points",
                                 "waferfit select wafer.csv --count 6 -o choice",
                                 Command::writes_folder | Command::prints_result);
  const WaferFlags& flags = add_step_flags(select, true);
  auto& count = select.keep<std::size_t>();
  select.count("--count", count, 1, 40,
               "How many points; five, or one more than the free parameters, by default");
  select.action = [&](Job& job) { select_job(job, flags.resolve(), count); };
}

}  // namespace waferfit::cli
