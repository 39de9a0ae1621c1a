#pragma once

// The NAME=VALUE lists of models and instances, as each simulator writes them.

#include "support/strings.hpp"
#include "waferfit/device_model.hpp"

namespace waferfit {

/// In the order of Simulator.
inline Names simulator_names() { return {"ngspice", "xyce", "hspice", "spectre", "vacask"}; }

/// Spectre and VACASK have the other family of syntax.
inline bool is_spice(Simulator simulator) {
  return simulator != Simulator::spectre && simulator != Simulator::vacask;
}

/// "name=value", with the brackets that an expression needs.
std::string setting_text(Simulator simulator, std::string_view name, std::string_view expression);

/// A whole statement, on as many lines as its settings need.
std::string statement_text(Simulator simulator, std::string_view start, const Names& settings);

/// The subcircuit's parameter for parallel devices. Outside ngspice, `m` is the simulator's own.
inline std::string copies_parameter(Simulator simulator) {
  return simulator == Simulator::ngspice ? "m" : "mult";
}

}  // namespace waferfit
