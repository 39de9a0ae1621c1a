
#include "cli/commands/commands.hpp"
#include "cli/commands/shared_flags.hpp"
#include "cli/table_rows.hpp"

namespace waferfit::cli {

void add_eval(Commands& commands) {
  struct Flags {
    std::filesystem::path points;
    CardFlags cards;
  };
  Command& command = commands.add("eval", "Print a card's drain current at each point, in double precision",
                                  "waferfit eval --card cards.lib points.csv", Command::has_no_folder);
  auto& flags = command.keep<Flags>();
  command.path("POINTS", "FILE", flags.points,
               "A table with the columns w, l, temp, vg, vd, vs, vb; and card, if there are several");
  command.require();
  flags.cards.add(command, "SPICE cards or a foundry's library; without, the device model's defaults");
  command.action = [&](Shell& shell) {
    auto [model, cards] = flags.cards.resolve(shell);
    if (cards.empty() && !model)
      fail<UsageError>("--card is required, or --device-model for a model's defaults");
    if (cards.empty()) cards = {model->default_card(Polarity::nmos)};
    const Result result = evaluate_cards(cards, shell.table(flags.points, words("w l temp vg vd vs vb")));
    shell.folder.record(result);
    fmt::print("{}", with_format(result.table("currents"), {"id"}, "{:.16e}").csv());
  };
}

}  // namespace waferfit::cli
