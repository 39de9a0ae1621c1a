#include "cli/commands/commands.hpp"
#include "cli/commands/shared_flags.hpp"
#include "propagation/targets.hpp"

namespace waferfit::cli {
namespace {

/// In the order of Strategy.
const Names strategy_names{"full", "independent", "diagonal", "block", "pattern"};

struct BpvFlags {
  std::filesystem::path sensitivity, monitors, deck, model;
  CardFlags cards;
  std::filesystem::path sigma, correlation, data;
  std::string strategy = "independent";
  std::string retests;
  Names transforms, weights, known, blocks, pairs;
  BpvTargets targets;
  BpvOptions options;
};

void check_combination(const BpvFlags& flags) {
  const std::array responses{flags.sensitivity.empty(), flags.cards.path.empty(), flags.deck.empty(),
                             flags.model.empty()};
  if (std::ranges::count(responses, false) != 1)
    fail<UsageError>("give one response: --sensitivity, --card with --monitors, --deck, or --model");
  if (flags.cards.path.empty() != flags.monitors.empty())
    fail<UsageError>("--card and --monitors go together");
  if (flags.options.parameters.empty() && (!flags.cards.path.empty() || !flags.deck.empty()))
    fail<UsageError>("name the statistical parameters with --parameters");
  if (flags.sigma.empty() && flags.data.empty()) fail<UsageError>("give the targets with --sigma or --data");
  if (!flags.deck.empty() && flags.sigma.empty() && flags.targets.quantities.empty())
    fail<UsageError>("name the deck's measured outputs with --outputs");
  if (!flags.sigma.empty() && !flags.targets.quantities.empty())
    fail<UsageError>("--sigma names the targets, so --outputs has no place beside it");
}

BpvOptions resolve(const BpvFlags& flags) {
  BpvOptions options = flags.options;
  options.strategy = one_of<Strategy>(strategy_names, flags.strategy, "--strategy");
  for (const std::string& block : flags.blocks) options.blocks.push_back(words(block, ",: "));
  for (const std::string& pair : flags.pairs) {
    const Names names = words(pair, ": ");
    if (names.size() != 2) fail<UsageError>("--pairs: \"{}\" is not A:B", excerpt(pair));
    options.pairs.emplace_back(names[0], names[1]);
  }
  options.known = numeric_assignments(flags.known, "--known");
  return options;
}

/// The response's `outputs` help to find the header of the samples.
BpvTargets read_targets(const BpvFlags& flags, const Names& outputs, Shell& shell) {
  BpvTargets targets = flags.targets;
  for (const auto& [name, text] : assignments(flags.transforms, "--transform"))
    targets.transforms[name] = transform_named(text);
  targets.retests = parse_retests(flags.retests);
  targets.weights = numeric_assignments(flags.weights, "--weight");
  targets.sigmas = shell.optional_table(flags.sigma, words("quantity sigma lsl usl"));
  targets.correlations = shell.optional_table(flags.correlation, {"quantity"});
  targets.samples = shell.optional_table(flags.data, outputs.empty() ? targets.quantities : outputs);
  return targets;
}

StatisticalModel read_response(const BpvFlags& flags, Shell& shell) {
  if (!flags.deck.empty())
    return model_of_deck(read_deck(shell.folder.input(flags.deck)), flags.options.parameters);
  if (!flags.model.empty()) return shell.model(flags.model);
  const Table monitors = shell.table(flags.monitors, words("name card monitor w l vdd"));
  return model_of_monitors(flags.cards.resolve(shell).cards, monitors);
}

PropagationResult propagate(const BpvFlags& flags, Shell& shell) {
  check_combination(flags);
  const BpvOptions options = resolve(flags);
  if (!flags.sensitivity.empty()) {
    const Table sensitivities = shell.table(flags.sensitivity, {"quantity"});
    return backward_propagate(sensitivities, read_targets(flags, sensitivities.texts("quantity"), shell),
                              options);
  }
  const StatisticalModel response = read_response(flags, shell);
  const BpvTargets targets = read_targets(flags, response.outputs(), shell);
  shell.folder.open();  // a deck may take long
  return backward_propagate(response, targets, options);
}

}  // namespace

void add_bpv(Commands& commands) {
  Command& command = commands.add(
      "bpv", "Find parameter covariances from process-monitor statistics",
      "waferfit bpv --sensitivity S.csv --sigma T.csv --correlation C.csv --strategy independent -o model");
  auto& flags = command.keep<BpvFlags>();
  command.section("The response, one of");
  command.path("--sensitivity", "S.csv", flags.sensitivity, "'quantity', and one column a parameter");
  flags.cards.add(command, "SPICE cards or a foundry's library");
  command.path("--monitors", "M.csv", flags.monitors, "With --card: name, card, monitor, w, l, vdd");
  command.path("--deck", "FILE", flags.deck,
               "Your ngspice deck, which prints 'NAME = VALUE' for each output");
  command.path("--model", "MODEL.json", flags.model, "The response of a model, such as a fitted surface");
  command.list("--parameters", "NAMES", flags.options.parameters,
               "The .params, or CARD.PARAMETER, to find the variation of");
  command.section("Targets");
  command.path("--sigma", "T.csv", flags.sigma, "'quantity', with 'sigma' or with 'lsl' and 'usl'");
  command.path("--correlation", "C.csv", flags.correlation, "'quantity', and one column a quantity");
  command.path("--data", "PCM.csv", flags.data,
               "Samples, one column a quantity; gives what the two above do not");
  add_retests_flag(command, flags.retests);
  command.list("--outputs", "NAMES", flags.targets.quantities,
               "Which columns of --data; those that the response has by default");
  command.number("--limit-sigmas", flags.targets.sigmas_between_limits, 1e-3, 1e3,
                 "How many σ lie between the limits");
  command.list("--transform", "ioff=ln,c=1/x", flags.transforms, "Make monitors linear first");
  command.list("--weight", "NAME=W", flags.weights, "How much each target counts; 1 by default");
  command.section("Solving");
  command.choice("--strategy", strategy_names, flags.strategy,
                 "Which entries of the parameters' covariance to fit");
  command.repeated("--block", "A,B,C", flags.blocks,
                   "Correlated parameters; repeatable. The first block is correlated with all");
  command.list("--pairs", "A:B,C:D", flags.pairs, "The correlated pairs of strategy 'pattern'");
  command.list("--known", "NAME=SIGMA", flags.known, "Parameters of known σ, which are taken out first");
  command.toggle("--quadratic", flags.options.quadratic, "Include the response's curvature");
  command.count("--choose", flags.options.choose, 1, 1000,
                "Keep only this many parameters, by their PCA loading");
  add_simulator_flags(command, flags.options.simulator);
  command.action = [&](Shell& shell) {
    const PropagationResult result = propagate(flags, shell);
    if (!result.chosen.empty()) shell.show({{"chosen", shell.folder.notes["chosen"] = join(result.chosen)}});
    shell.write(result);
    shell.folder.write_report(result);
    for (const TextTable& table : target_summary(result)) shell.show(table);
  };
}

}  // namespace waferfit::cli
