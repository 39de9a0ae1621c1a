#include "cli/commands/commands.hpp"
#include "cli/commands/shared_flags.hpp"
#include "pipeline/model_jobs/propagation_jobs.hpp"

namespace waferfit::cli {
namespace {

struct BpvFlags {
  BpvOptions options;
  std::string strategy = "independent";
  Names transforms;
  Names weights;
  Names known;
  Names blocks;
  Names pairs;
};

void check_response(const BpvOptions& o) {
  const std::array responses{o.sensitivity.empty(), o.card.empty(), o.deck.empty(), o.model.empty()};
  if (std::ranges::count(responses, false) != 1)
    fail<UsageError>("give one response: --sensitivity, --card with --monitors, --deck, or --model");
  if (o.card.empty() != o.monitors.empty()) fail<UsageError>("--card and --monitors go together");
  if (o.parameters.empty() && (!o.card.empty() || !o.deck.empty()))
    fail<UsageError>("name the statistical parameters with --parameters");
  if (o.sigma.empty() && o.data.empty()) fail<UsageError>("give the targets with --sigma or --data");
  if (!o.deck.empty() && o.sigma.empty() && o.targets.quantities.empty())
    fail<UsageError>("name the deck's measured outputs with --outputs");
  if (!o.sigma.empty() && !o.targets.quantities.empty())
    fail<UsageError>("--sigma names the targets, so --outputs has no place beside it");
  if (o.quadratic && !o.sensitivity.empty())
    fail<UsageError>("--quadratic needs a response with curvature, which a table of sensitivities lacks");
}

BpvOptions resolve(const BpvFlags& flags) {
  BpvOptions options = flags.options;
  check_response(options);
  options.strategy = static_cast<Strategy>(index_of(strategy_names(), flags.strategy));
  if (flags.blocks.empty() == (options.strategy == Strategy::block))
    fail<UsageError>(
        "--strategy block and --block go together, as in --block TOX --block VTN,UN --block VTP,UP");
  if (flags.pairs.empty() == (options.strategy == Strategy::pattern))
    fail<UsageError>("--strategy pattern and --pairs go together, as in --pairs VTN:VTP,LN:LP");
  for (const std::string& pair : flags.pairs) {
    if (words(pair, ":").size() != 2) fail<UsageError>("--pairs: \"{}\" is not A:B", excerpt(pair));
  }
  options.groups = flags.pairs.empty() ? flags.blocks : flags.pairs;
  options.targets.transforms = assignments(flags.transforms, "--transform");
  options.targets.weights = assignments(flags.weights, "--weight");
  options.known = assignments(flags.known, "--known");
  return options;
}

}  // namespace

void add_bpv(Commands& commands) {
  Command& command = commands.add(
      "bpv", "Find parameter covariances from process-monitor statistics",
      "waferfit bpv --sensitivity S.csv --sigma T.csv --correlation C.csv --strategy independent -o model");
  auto& flags = command.keep<BpvFlags>();
  BpvOptions& o = flags.options;
  command.section("The response, one of");
  command.path("--sensitivity", "S.csv", o.sensitivity, "'quantity', and one column a parameter");
  command.path("--card", "FILE", o.card, "EKV cards");
  command.path("--monitors", "M.csv", o.monitors, "With --card: name, card, monitor, w, l, vdd");
  command.path("--deck", "FILE", o.deck, "Your ngspice deck, which prints 'NAME = VALUE' for each output");
  command.path("--model", "MODEL.json", o.model, "The response of a model, such as a fitted surface");
  command.list("--parameters", "NAMES", o.parameters,
               "The .params, or CARD.PARAMETER, to find the variation of");
  command.section("Targets");
  command.path("--sigma", "T.csv", o.sigma, "'quantity', with 'sigma' or with 'lsl' and 'usl'");
  command.path("--correlation", "C.csv", o.correlation, "'quantity', and one column a quantity");
  command.path("--data", "PCM.csv", o.data,
               "Samples, one column a quantity; gives what the two above do not");
  command.list("--outputs", "NAMES", o.targets.quantities,
               "Which columns of --data; those that the response has by default");
  command.number("--limit-sigmas", o.targets.sigmas_between_limits, 1e-3, 1e3,
                 "How many σ lie between the limits");
  command.list("--transform", "ioff=ln,c=1/x", flags.transforms, "Make monitors linear first");
  command.list("--weight", "NAME=W", flags.weights, "How much each target counts; 1 by default");
  command.section("Solving");
  command.choice("--strategy", strategy_names(), flags.strategy,
                 "Which entries of the parameters' covariance to fit");
  command.repeated("--block", "A,B,C", flags.blocks,
                   "Correlated parameters; repeatable. The first block is correlated with all");
  command.list("--pairs", "A:B,C:D", flags.pairs, "The correlated pairs of strategy 'pattern'");
  command.list("--known", "NAME=SIGMA", flags.known, "Parameters of known σ, which are taken out first");
  command.toggle("--quadratic", o.quadratic, "Include the response's curvature");
  command.count("--choose", o.choose, 1, 1000, "Keep only this many parameters, by their PCA loading");
  add_simulator_flags(command, o.simulator);
  command.action = [&](Job& job) { bpv_job(job, resolve(flags)); };
}

}  // namespace waferfit::cli
