
#include "cli/commands/commands.hpp"
#include "cli/commands/shared_flags.hpp"
#include "cli/table_rows.hpp"

namespace waferfit::cli {

void add_eval(Commands& commands) {
  struct Flags {
    std::filesystem::path points;
    std::filesystem::path card;
    Names card_names;
  };
  Command& command = commands.add("eval", "Print EKV's drain current at each point, in double precision",
                                  "waferfit eval --card cards.lib points.csv", Command::has_no_folder);
  auto& flags = command.keep<Flags>();
  command.path("POINTS", "FILE", flags.points,
               "A table with the columns w, l, temp, vg, vd, vs, vb; and card, if there are several");
  command.require();
  command.path("--card", "FILE", flags.card, "SPICE cards");
  command.require();
  command.list("--card-name", "NAMES", flags.card_names, "Which of that file's cards");
  command.action = [&](Shell& shell) {
    const std::vector<ModelCard> cards = shell.cards(flags.card, flags.card_names);
    const Result result = evaluate_cards(cards, shell.table(flags.points, words("w l temp vg vd vs vb")));
    shell.folder.record(result);
    fmt::print("{}", with_format(result.table("currents"), {"id"}, "{:.16e}").csv());
  };
}

}  // namespace waferfit::cli
