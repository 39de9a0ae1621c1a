#include "cli/commands/commands.hpp"
#include "cli/commands/shared_flags.hpp"
#include "pipeline/wafer_tables.hpp"

namespace waferfit::cli {

void add_variance(Commands& commands) {
  struct Flags {
    std::filesystem::path table;
    TableVarianceOptions options;
    Names zones;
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
  command.list("--missing", "NUMBERS", flags.options.missing, "Values that stand for a gap, such as 0");
  add_zone_flag(command, flags.zones);

  command.action = [&](Job& job) {
    TableVarianceOptions& options = flags.options;
    if (options.x.empty() != options.y.empty()) fail<UsageError>("--x and --y go together");
    if (options.values.empty()) fail<UsageError>("--value needs the name of a column");
    options.zones = parse_zones(flags.zones);
    Names expected = options.values;
    append(expected, options.levels);
    const Table table = Table::read(job.input(flags.table), expected, job.warnings);
    job.counts["rows"] = table.rows();
    job.lap("read");
    const std::vector<QuantityVariance> quantities = analyse_table(table, options, job.warnings);
    job.lap("fit");
    write_variance_tables(job, quantities);
  };
}

}  // namespace waferfit::cli
