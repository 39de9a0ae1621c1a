#include <utility>

#include "cli/commands/commands.hpp"
#include "cli/commands/shared_flags.hpp"

namespace waferfit::cli {
namespace {

struct SynthFlags {
  SynthOptions options;
  Names geometries{"4"};
  std::string stripes = "rows";
  std::string type = "nmos";
  Names sizes;
  CardFlags cards;
};

const Names stripe_choices{"rows", "columns", "none"};

SynthOptions resolve(const SynthFlags& flags, Shell& shell) {
  SynthOptions options = flags.options;
  options.seed = shell.seed();
  options.stripes = static_cast<SynthOptions::Stripes>(index_of(stripe_choices, flags.stripes));
  options.geometries.clear();
  for (const std::string& text :
       flags.geometries == Names{"all"} ? words("1 2 3 4 5 6 7") : flags.geometries) {
    options.geometries.push_back(static_cast<int>(std::clamp(option_number(text, "--geometry"), -1e6, 1e6)));
  }
  options.drawn_sizes = parse_sizes(flags.sizes);
  const CardFlags::Inputs chosen = flags.cards.resolve(shell);
  const auto built_in = [&](Polarity type) {
    const ModelCard card = synthetic_card(type);
    return chosen.model && chosen.model != card.model ? chosen.model->default_card(type) : card;
  };
  options.cards = chosen.cards;
  if (chosen.cards.empty() && flags.type != "pmos") options.cards.push_back(built_in(Polarity::nmos));
  if (chosen.cards.empty() && flags.type != "nmos") options.cards.push_back(built_in(Polarity::pmos));
  return options;
}

}  // namespace

void add_synth(Commands& commands) {
  Command& command = commands.add("synth", "Write a synthetic wafer and its true parameters",
                                  "waferfit synth --geometry 1,4 --dead 0.01 -o wafer");
  auto& flags = command.keep<SynthFlags>();
  SynthOptions& options = flags.options;
  command.count("--lots", options.lots, 1, 1000, "Lots");
  command.count("--wafers", options.wafers, 1, 1000, "Wafers in each lot");
  command.count("--dies", options.dies, 1, 2000, "Dies on each wafer");
  command.count("--rows", options.rows, 1, 1000, "Rows of devices in each die");
  command.count("--columns", options.columns, 1, 1000, "Columns of devices in each die");
  command.list("--geometry", "1,4|all", flags.geometries,
               "W/L in nm: 1 500/60, 2 375/60, 3 250/60, 4 120/60, 5 500/70, 6 500/100, 7 500/150");
  command.list("--size", "1u:0.15u", flags.sizes, "Any W:L, in place of those");
  command.choice("--type", {"nmos", "pmos", "both"}, flags.type, "Which built-in cards");
  flags.cards.add(command, "SPICE cards or a foundry's library to use in their place");
  command.number("--supply", options.supply, 0.1, 100.0, "The highest gate and drain voltage");
  command.toggle("--one-file", options.one_file, "All wafers in one file");
  command.section("Variation");
  command.list("--free", "NAMES", options.free,
               "Up to four parameters that vary; by default the model's usual ones");
  command.choice("--stripes", stripe_choices, flags.stripes,
                 "One fast and one slow stripe of dies, placed by the seed");
  command.number("--parabola", options.parabola, 0.0, 10.0,
                 "A multiple of the built-in across-wafer pattern");
  command.number("--die-shifts", options.die_shifts, 0.0, 20.0, "A multiple of 0.5 % between dies");
  command.number("--mismatch", options.mismatch, 0.0, 5.0,
                 "A multiple of 3 to 6 % between the smallest devices");
  command.number("--in-die", options.in_die, 0.0, 10.0, "A multiple of a ±2 % gradient across each die");
  command.count("--layouts", options.layouts, 1, 10, "Layout classes, 2 % apart");
  command.number("--noise", options.noise, 0.0, 1.0, "Relative noise of each reading");
  command.number("--dead", options.dead, 0.0, 1.0, "The share of dead devices");
  command.action = [&](Shell& shell) {
    const SynthOptions resolved = resolve(flags, shell);
    const Result result = synthesise(resolved, shell.context());
    shell.write(result);
    shell.show(
        {{"synthetic", fmt::format("{}, {} of 100 points", counted(resolved.lots * resolved.wafers, "wafer"),
                                   counted(result.counts.at("devices"), "device"))}});
  };
}

}  // namespace waferfit::cli
