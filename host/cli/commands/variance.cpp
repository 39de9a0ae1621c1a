#include "cli/commands/commands.hpp"
#include "cli/commands/shared_flags.hpp"

namespace waferfit::cli {

void add_variance(Commands& commands) {
  struct Flags {
    std::filesystem::path table;
    VarianceOptions options;
    Names missing;
    Names zones;
    std::string retests;
  };
  Command& command =
      commands.add("variance", "Split any table's variance into nested levels",
                   "waferfit variance oxide.csv --value thickness --levels lot,wafer -o split");
  auto& flags = command.keep<Flags>();
  command.path("TABLE", "FILE", flags.table, "A table with a row for each value");
  command.require();
  command.list("--value", "COLUMNS", flags.options.values, "The columns to analyse");
  command.require();
  command.list("--levels", "A,B", flags.options.levels, "The columns that name the units, outermost first");
  command.text("--x", "COLUMN", flags.options.x, "The position within the innermost unit, for a pattern");
  command.text("--y", "COLUMN", flags.options.y, "Likewise");
  command.list("--missing", "NUMBERS", flags.missing, "Values that stand for a gap, such as 0");
  add_zone_flag(command, flags.zones);
  add_retests_flag(command, flags.retests);

  command.action = [&](Shell& shell) {
    VarianceOptions& options = flags.options;
    options.zones = parse_zones(flags.zones);
    options.retests = parse_retests(flags.retests);
    for (const std::string& text : flags.missing) options.missing.push_back(option_number(text, "--missing"));
    Names expected = options.values;
    append(expected, options.levels);
    const Result result = analyse_variance(shell.table(flags.table, expected), options);
    shell.write(result);
    shell.show(variance_summary(result));
  };
}

}  // namespace waferfit::cli
