#include "cli/commands/commands.hpp"
#include "cli/commands/shared_flags.hpp"
#include "cli/flag_names.hpp"

namespace waferfit::cli {
namespace {

/// The reason for which a file was skipped may name an option.
Table with_reasons_spelt(const Table& files) {
  std::vector<Table::Column> columns = files.columns();
  for (std::string& reason :
       std::get<Names>(std::ranges::find(columns, "skipped", &Table::Column::name)->values))
    reason = with_flags(reason);
  return Table(std::move(columns));
}

}  // namespace

void add_inspect(Commands& commands) {
  Command& command = commands.add("inspect", "Show what is understood of the files, before any fit",
                                  "waferfit inspect lot7/ --set vd=1", Command::prints_result);
  auto& flags = command.keep<WaferFlags>();
  flags.add(command, false);
  command.action = [&](Shell& shell) {
    const auto [options, devices] = flags.resolve(shell);
    const Result result = inspect_devices(devices, options, shell.context());
    shell.folder.record(result);
    shell.folder.write("files.csv", with_reasons_spelt(result.table("files")).csv());
    for (const TextTable& table : inspection_summary(result)) shell.show(table);
  };
}

}  // namespace waferfit::cli
