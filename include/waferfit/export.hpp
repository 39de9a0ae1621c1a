#pragma once

#include <map>
#include <string>
#include <vector>

#include "waferfit/corners.hpp"

namespace waferfit {

struct ExportOptions {
  Simulator format = Simulator::ngspice;
  CornerOptions corners{};
  int runs = 200;                  ///< of the ngspice deck's Monte Carlo loop
  std::string source = "a model";  ///< what the header says it was written from
  bool verilog_a = false;          ///< a built-in model as Verilog-A of our own, as it always is for VACASK
  /// More sizes, as W and L in metres, for each device that came from a foundry's library.
  std::vector<std::pair<double, double>> drawn_sizes{};
};

struct Library : Result {
  /// By file name: "models.lib", "models.scs" or "models.inc", and the text of Verilog-A models. For ngspice
  /// also "mc.cir", "layer.lib" for cards from a foundry's library, and the ".spiceinit" of a deck with one.
  std::map<std::string, std::string> files;
  std::vector<std::string> sections;
  std::vector<std::string> subcircuits;
};

/// A SPICE library with the model's corners and its Monte Carlo sections. Throws Error.
Library export_library(const StatisticalModel& model, const ExportOptions& options = {},
                       const Context& context = {});

/// The designer's deck as a model, for `simulate` and `estimate_tails`. In the deck, `.lib models.lib mc`
/// stands for the library of `model`. Each instance gets mismatch factors of its own, named
/// "INSTANCE/FACTOR". Of `use`, only the effects' settings matter. Throws Error.
StatisticalModel model_of_circuit(const StatisticalModel& model, const DeckOutputs& deck,
                                  const ModelUse& use = {});

}  // namespace waferfit
