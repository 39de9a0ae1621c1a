#include "cli/commands/commands.hpp"
#include "pipeline/model_jobs/propagation_jobs.hpp"

namespace waferfit::cli {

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
  command.action = [&](Job& job) { doe_job(job, flags.factors, flags.design == "quadratic"); };
}

void add_rsm(Commands& commands) {
  Command& command =
      commands.add("rsm", "Fit a response surface to simulated runs, as a model for mc and corners",
                   "waferfit rsm runs.csv --factors factors.csv --correlation C.csv -o surface");
  auto& options = command.keep<RsmOptions>();
  command.path("RUNS", "FILE", options.runs, "The design, with a column added for each result");
  command.require();
  command.path("--factors", "FILE", options.factors, "The table that doe was given");
  command.require();
  command.path("--correlation", "C.csv", options.correlation, "Between the factors; none by default");
  command.list("--outputs", "NAMES", options.outputs, "The columns to fit; all other numbers by default");
  command.action = [&](Job& job) { rsm_job(job, options); };
}

}  // namespace waferfit::cli
