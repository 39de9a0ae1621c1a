#include "cli/commands/commands.hpp"
#include "cli/commands/shared_flags.hpp"
#include "cli/config_draft.hpp"
#include "cli/flag_names.hpp"
#include "report/inspection_page.hpp"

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

/// The user's own, filled in and given back, stays as it is.
void write_config(const Command& command, const Table* files, const Notices& messages, Shell& shell) {
  std::error_code absent;
  const std::filesystem::path target = std::filesystem::path(command.shared.output) / "config.toml";
  if (!std::filesystem::equivalent(command.shared.config, target, absent))
    shell.folder.write("config.toml", draft_config(command, files, messages));
}

}  // namespace

void add_inspect(Commands& commands) {
  Command& command = commands.add("inspect", "Show what is understood of the files, before any fit",
                                  "waferfit inspect lot7/ --set vd=1", Command::prints_result);
  auto& flags = command.keep<WaferFlags>();
  flags.add(command, false);
  command.action = [&](Shell& shell) {
    const auto [options, devices] = flags.resolve(shell);
    Result result;
    const Context context = shell.context();
    try {
      result = inspect_devices(devices, options, context);
    } catch (const UsageError&) {
      throw;
    } catch (const Error& error) {
      // A refusal that an option would mend is worth a configuration to fill in.
      if (command.shared.output.empty() || options_in(error.what()).empty()) throw;
      write_config(command, nullptr, {error.what()}, shell);
      shell.folder.failure = with_flags(error.what());
      return;
    }
    shell.folder.record(result);
    Notices messages;
    for (const Diagnostic& diagnostic : result.diagnostics) messages.push_back(diagnostic.message);
    write_config(command, &result.table("files"), messages, shell);
    if (!command.shared.output.empty())
      shell.folder.write("report.html", inspection_page(result, {{}, shell.folder.warnings}));
    shell.folder.write("files.csv", with_reasons_spelt(result.table("files")).csv());
    for (const TextTable& table : inspection_summary(result)) shell.show(table);
  };
}

}  // namespace waferfit::cli
