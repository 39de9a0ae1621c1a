#include "cli/commands/commands.hpp"
#include "cli/commands/shared_flags.hpp"

namespace waferfit::cli {

void add_tracking(Commands& commands) {
  struct Flags {
    std::filesystem::path types;
    std::filesystem::path pairs;
    std::filesystem::path card;
  };
  Command& command = commands.add("tracking", "Turn tolerances between FET types into independent factors",
                                  "waferfit tracking --types types.csv --tolerances pairs.csv -o model");
  auto& flags = command.keep<Flags>();
  command.path("--types", "FILE", flags.types,
               "A table of type, sigma_vth0, sigma_leff, and four sensitivities or else w, l, vdd");
  command.require();
  command.path("--tolerances", "FILE", flags.pairs, "A table of first, second, sigma_vtsat, sigma_idsat");
  command.require();
  command.path("--card", "FILE", flags.card, "EKV cards, from which the sensitivities are computed");
  command.action = [&](Shell& shell) {
    const std::vector<ModelCard> cards = shell.cards(flags.card);
    const Table types = shell.table(flags.types, words("type sigma_vth0 sigma_leff"));
    const Table tolerances = shell.table(flags.pairs, words("first second sigma_vtsat sigma_idsat"));
    const ModelResult result = fit_tracking(types, tolerances, cards);
    shell.write(result);
    shell.show(tracking_summary(result));
  };
}

}  // namespace waferfit::cli
