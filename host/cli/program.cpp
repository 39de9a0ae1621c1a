#include "cli/program.hpp"

#include <CLI/CLI.hpp>
#include <csignal>

#include "cli/commands/commands.hpp"
#include "cli/flag_names.hpp"
#include "cli/launcher.hpp"
#include "cli/process_setup.hpp"
#include "cli/ranks.hpp"
#include "cli/shell.hpp"
#include "cli/terminal.hpp"
#include "io/config_file.hpp"
#include "runtime/session.hpp"
#include "waferfit/run.hpp"

namespace waferfit::cli {
namespace {

enum ExitStatus : int { done = 0, bad_input = 1, bad_usage = 2, not_verified = 3 };

CLI::Option* option_named(const Command& command, const std::string& key) {
  for (CLI::Option* option : command.app().get_options()) {
    if (same_letters(option->get_single_name(), key) || option->check_sname(key)) return option;
  }
  return nullptr;
}

Names flags_of(const Command& command, std::string_view dashes) {
  Names flags;
  for (const CLI::Option* option : command.app().get_options()) {
    if (dashes.empty() || option->nonpositional())
      flags.push_back(std::string(dashes) + option->get_single_name());
  }
  return flags;
}

Names command_names(const Commands& commands) {
  Names names;
  for (const Command& command : commands.all) names.push_back(command.name());
  return names;
}

/// A command's own section wins over the top level. One file may serve many commands, so a top-level key
/// that only others know is passed over.
void apply_config(const Commands& commands, const Command& command) {
  std::vector<ConfigEntry> entries = read_config(command.shared.config, command_names(commands));
  std::ranges::stable_partition(entries, [](const ConfigEntry& entry) { return !entry.section.empty(); });
  for (const ConfigEntry& entry : entries) {
    const std::string place = fmt::format("{}:{}", command.shared.config, entry.line);
    const auto knows = [&](const Command& one) {
      return (entry.section.empty() || entry.section == one.name()) &&
             option_named(one, entry.key) != nullptr;
    };
    if (std::ranges::none_of(commands.all, knows) || entry.key == "config" || entry.key == "help") {
      fail("{}: '{}' is not a flag that can be set here{}", place, excerpt(entry.key),
           suggestion(entry.key, flags_of(command, "")));
    }
    CLI::Option* option = knows(command) ? option_named(command, entry.key) : nullptr;
    if (option == nullptr || option->count() > 0 || entry.values.empty()) continue;
    try {
      option->add_result(entry.values);
      option->run_callback();
    } catch (const std::runtime_error& error) {
      fail("{}: {}", place, error.what());
    }
  }
}

/// The flag, or else the variable.
Sharing sharing_of(const Command& command) {
  const char* variable = std::getenv("WAFERFIT_RANKS");
  const bool from_variable = !command.given("--ranks") && variable != nullptr && *variable != '\0';
  const int index = index_of(sharing_names(), from_variable ? variable : command.shared.ranks);
  if (index < 0) fail<UsageError>("WAFERFIT_RANKS must be one of {}", join(sharing_names()));
  return static_cast<Sharing>(index);
}

/// What ranks that share a job must agree on.
std::map<std::string, std::string> shared_work(const Command& command) {
  std::map<std::string, std::string> work{{"the command", command.name()}};
  for (const auto& [flag, value] : command.values()) {
    if (index_of(words("gpu threads quiet memory config ranks"), flag) < 0)
      work["the option " + flag] = value;
  }
  work["the option output"] = absolute_folder(command.shared.output);
  return work;
}

int execute(Command& command, Cluster& cluster, Notices notices) {
  const SharedFlags& flags = command.shared;
  if (cluster.size() > 1) require_same_on_all_ranks(cluster, shared_work(command));
  set_threads(flags.threads, cluster);
  check_binding(cluster, notices);
  if (command.has(Command::uses_ranks)) prepare_threads();

  Shell shell(command, cluster);
  shell.folder.circumstances = std::move(notices);
  // Whoever asks for a GPU hears at once that there is none, even where the work needs no back end.
  const BackendOptions backend = options_for_rank(shell.backend_options(), cluster);
  if (backend.choice == BackendOptions::cuda && !command.has(Command::has_no_folder))
    record_backend(Backend(backend), shell.folder.totals);
  command.action(shell);
  return shell.finish() ? done : not_verified;
}

Command* chosen_command(Commands& commands) {
  const auto chosen =
      std::ranges::find_if(commands.all, [](const Command& command) { return command.app().parsed(); });
  return chosen == commands.all.end() ? nullptr : &*chosen;
}

/// False after printing help or the version.
bool parse(CLI::App& program, Commands& commands, int argc, const char* const* argv) {
  try {
    program.parse(argc, argv);
  } catch (const CLI::Success& request) {
    if (current_launch().rank == 0) program.exit(request);
    return false;
  } catch (const CLI::ParseError& error) {
    throw UsageError(error.what());
  }
  const Command* chosen = chosen_command(commands);
  const Names extras = program.remaining(true);
  if (chosen == nullptr) {
    const Names names = command_names(commands);
    if (extras.empty()) fail<UsageError>("name a command: {}", join(names));
    fail<UsageError>("unknown command '{}'{}", excerpt(extras[0]), suggestion(extras[0], names));
  }
  for (const std::string& extra : extras) {
    if (extra != "--")
      fail<UsageError>("unexpected '{}'{}", excerpt(extra),
                       suggestion(split(extra, '=')[0], flags_of(*chosen, "--")));
  }
  if (!chosen->shared.config.empty()) apply_config(commands, *chosen);
  chosen->check_required();
  if (chosen->has(Command::writes_folder) && chosen->shared.output.empty())
    fail<UsageError>("-o needs the name of a folder");
  return true;
}

/// Only work that is shared starts MPI. A mistake in its flags is shared too, so that no rank is left
/// waiting.
int parse_and_execute(CLI::App& program, Commands& commands, int argc, const char* const* argv,
                      std::unique_ptr<Cluster>& cluster) {
  std::exception_ptr mistake;
  try {
    if (!parse(program, commands, argc, argv)) return done;
  } catch (const std::exception&) {
    mistake = std::current_exception();
  }
  Command* command = chosen_command(commands);
  Notices notices;
  if (command != nullptr && command->has(Command::uses_ranks))
    cluster = join_cluster(sharing_of(*command), notices);
  int status = done;
  cluster->run([&] {
    if (mistake) std::rethrow_exception(mistake);
    status = execute(*command, *cluster, notices);
  });
  return status;
}

}  // namespace

int run_program(int argc, const char* const* argv) {
  // A file-size limit then fails a write, as a full disk does, and does not kill us.
  std::signal(SIGXFSZ, SIG_IGN);
  CLI::App program("From a wafer's I-V measurements to a verified statistical SPICE model.", "waferfit");
  program.set_version_flag("--version", fmt::format("waferfit {}", version()));
  program.get_formatter()->column_width(36);
  program.require_subcommand(0, 1)->allow_extras();
  Commands commands(program);
  add_commands(commands);
  for (Command& command : commands.all) command.complete();
  program.footer("Example:\n  waferfit synth -o wafer && waferfit run wafer/wafer.csv -o results");

  // It outlives the message, so that no rank exits, and has the launcher end the others, before that is
  // printed.
  auto cluster = std::make_unique<Cluster>();
  const auto report_error = [&](const std::string& message, int status) {
    if (cluster->is_leader()) fmt::print(stderr, "waferfit: {}\n", message);
    return status;
  };
  try {
    return parse_and_execute(program, commands, argc, argv, cluster);
  } catch (const UsageError& error) {
    const auto parsed = program.get_subcommands();
    return report_error(fmt::format("{}\nSee 'waferfit {}--help'.", printable(with_flags(error.what())),
                                    parsed.empty() ? "" : parsed[0]->get_name() + " "),
                        bad_usage);
  } catch (const std::bad_alloc&) {
    return report_error("out of memory; nothing was written. Split the input, or run where there is more",
                        bad_input);
  } catch (const std::exception& error) {
    return report_error(printable(with_flags(error.what())), bad_input);
  }
}

}  // namespace waferfit::cli
