// `corners`, and `export`, which takes the same flags so that any corner can go into a library.

#include "cli/commands/commands.hpp"
#include "cli/commands/shared_flags.hpp"

namespace waferfit::cli {
namespace {

struct CornerFlags {
  CornerOptions options;
  ModelFlags model;

  void add(Command& command) {
    command.section("Corners");
    command.number("--sigmas", options.sigmas, 0.0, 20.0, "How far the fixed and worst-case corners lie");
    command.text("--n-output", "OUTPUT", options.n_output,
                 "The NMOS's speed, for a model that is not EKV; -OUTPUT if less is faster");
    command.text("--p-output", "OUTPUT", options.p_output, "The PMOS's");
    command.repeated("--corner", "NAME:cor_nmos=3,...", options.user,
                     "A corner from corner parameters, in σ; repeatable");
    command.repeated("--calibrate", "NAME:OUTPUT=P", options.calibrated,
                     "A corner at the Monte Carlo quantile P of an output; repeatable");
    command.list("--vary", "cor_nmos,...", options.varied,
                 "The corner parameters that calibration sweeps; all by default");
    command.count("--samples", options.samples, 2, 1e15, "For that Monte Carlo");
    command.repeated("--worst", "NAME:OUTPUT=high|low", options.worst,
                     "The worst-case corner of an output; repeatable");
    command.path("--shares", "FILE", options.shares,
                 "Each corner parameter's share of a parameter: corner, parameter, share");
  }

  [[nodiscard]] CornerOptions resolve() const {
    CornerOptions resolved = options;
    resolved.model = model.resolve();
    return resolved;
  }
};

}  // namespace

void add_corners(Commands& commands) {
  Command& command =
      commands.add("corners", "Work out a model's corners",
                   "waferfit corners results/model.json --corner skew:cor_nmos=3,cor_pmos=-3 -o corners");
  auto& flags = command.keep<CornerFlags>();
  flags.model.add(command, true);
  flags.add(command);
  command.action = [&](Job& job) { corners_job(job, flags.resolve()); };
}

void add_export(Commands& commands) {
  Command& command = commands.add("export", "Write a model as a SPICE library",
                                  "waferfit export results/model.json --format ngspice -o spice");
  auto& flags = command.keep<CornerFlags>();
  auto& format = command.keep<std::string>() = "ngspice";
  auto& runs = command.keep<int>() = 200;
  command.choice("--format", {"ngspice", "xyce", "hspice", "spectre"}, format, "The simulator");
  command.count("--runs", runs, 2, 1e7, "Of the ngspice deck's Monte Carlo loop");
  flags.model.add(command, false);
  flags.add(command);
  command.action = [&](Job& job) { export_job(job, flags.resolve(), format, runs); };
}

}  // namespace waferfit::cli
