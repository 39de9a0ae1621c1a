#include "cli/commands/commands.hpp"
#include "cli/commands/shared_flags.hpp"
#include "cli/table_rows.hpp"

namespace waferfit::cli {

namespace {

const Names factor_columns = words("name factor nominal sigma low high");

}  // namespace

void add_doe(Commands& commands) {
  struct Flags {
    std::filesystem::path factors;
    std::string design = "quadratic";
  };
  Command& command = commands.add("doe", "Write a designed experiment for TCAD",
                                  "waferfit doe factors.csv --design screening -o plan");
  auto& flags = command.keep<Flags>();
  command.path("FACTORS", "FILE", flags.factors, "A table of name, with nominal and sigma, or low and high");
  command.require();
  command.choice("--design", {"screening", "quadratic"}, flags.design,
                 "Two levels for main effects, or three for a quadratic surface");
  command.action = [&](Shell& shell) {
    const Result result =
        design_experiment(shell.table(flags.factors, factor_columns),
                          flags.design == "quadratic" ? Design::quadratic : Design::screening);
    const Table& design = result.table("design");
    shell.folder.record(result);
    // Without the last digits' rounding, since people type these into TCAD.
    shell.folder.write("design.csv", with_format(design, design.names(), "{:.12g}").csv());
    shell.show({{"design", fmt::format("{} of {}; add a column for each result, then run 'waferfit rsm'",
                                       counted(design.rows(), "run"),
                                       counted(design.columns().size() - 1, "factor"))}});
  };
}

void add_rsm(Commands& commands) {
  struct Flags {
    std::filesystem::path runs;
    std::filesystem::path factors;
    std::filesystem::path correlation;
    Names outputs;
  };
  Command& command =
      commands.add("rsm", "Fit a response surface to simulated runs, as a model for mc and corners",
                   "waferfit rsm runs.csv --factors factors.csv --correlation C.csv -o surface");
  auto& flags = command.keep<Flags>();
  command.path("RUNS", "FILE", flags.runs, "The design, with a column added for each result");
  command.require();
  command.path("--factors", "FILE", flags.factors, "The table that doe was given");
  command.require();
  command.path("--correlation", "C.csv", flags.correlation, "Between the factors; none by default");
  command.list("--outputs", "NAMES", flags.outputs, "The columns to fit; all other numbers by default");
  command.action = [&](Shell& shell) {
    const Table factors = shell.table(flags.factors, factor_columns);
    const TableReader reader(factors);
    const Names names = factors.texts(reader.find("factor") >= 0 ? "factor" : "name");
    const Table runs = shell.table(flags.runs, names);
    const ModelResult result =
        fit_response_surface(runs, factors, {shell.optional_table(flags.correlation, names), flags.outputs});
    shell.write(result);
    shell.show(surface_summary(result));
  };
}

}  // namespace waferfit::cli
