#include "cli/commands/commands.hpp"
#include "cli/commands/shared_flags.hpp"

namespace waferfit::cli {

void add_acv(Commands& commands) {
  Command& command = commands.add(
      "acv", "Add across-chip variation to a model",
      "waferfit acv model/model.json --vt-matching 1.5n --orientation 1n --remainder 0.5n -o chip");
  auto& path = command.keep<std::filesystem::path>();
  auto& sizes = command.keep<AcrossChipSizes>();
  add_model_flag(command, path);
  command.section("Each device's own");
  command.number("--vt-matching", sizes.vt_matching, 0.0, 1e3,
                 "Pelgrom's A of one device, in V·m: 1.5n is 1.5 mV·µm");
  command.number("--width", sizes.width, 0.0, 1e9, "σ of the width, in metres, at the card's size");
  command.number("--remainder", sizes.remainder, 0.0, 1e9, "σ of the length, likewise");
  command.section("σ of the length, in metres, shared within a group");
  command.number("--orientation", sizes.orientation, 0.0, 1e9, "By the direction of the gate");
  command.number("--distance", sizes.distance, 0.0, 1e9, "By the place on the chip");
  command.number("--pitch", sizes.pitch, 0.0, 1e9, "By the spacing of the gates");
  command.section("What the effects move, where that is not VTO, DW and DL of every card");
  command.list("--vt-parameters", "NAMES", sizes.threshold_parameters, "Thresholds");
  command.list("--width-parameters", "NAMES", sizes.width_parameters, "Widths");
  command.list("--length-parameters", "NAMES", sizes.length_parameters, "Lengths");
  command.action = [&](Shell& shell) { shell.write(add_across_chip(shell.model(path), sizes)); };
}

}  // namespace waferfit::cli
