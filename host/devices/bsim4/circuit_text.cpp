#include "devices/bsim4/circuit_text.hpp"

#include <cassert>

#include "devices/simulator_text.hpp"
#include "model/cards.hpp"
#include "support/fail.hpp"

namespace waferfit {

std::string bsim4_transistor(const ModelCard& card, const std::string& name, Simulator simulator,
                             const Names& values, const std::string& dotted_version) {
  assert(simulator != Simulator::vacask);
  const bool dotted = simulator == Simulator::ngspice || simulator == Simulator::xyce;
  Names of_model{"version=" + (dotted ? dotted_version : fmt::format("{}", card["version"]))};
  Names of_instance{
      setting_text(simulator, "w", "w/wf_unit"), setting_text(simulator, "l", "l/wf_unit"),
      setting_text(simulator, "m",
                   copies_parameter(simulator) + (card["m"] == 1.0 ? "" : fmt::format("*{}", card["m"])))};
  // A card's bin would refuse the sizes around it.
  static const Names left_out = words("version m lmin lmax wmin wmax");
  for (const ParameterId p : stated_parameters(card)) {
    const std::string key = lower(info(card, p).name);
    if (index_of(left_out, key) < 0)
      (info(card, p).of_instance ? of_instance : of_model).push_back(setting_text(simulator, key, values[p]));
  }
  const std::string_view type = name_of(card.type);
  if (!is_spice(simulator))
    return statement_text(simulator, fmt::format("model {}_bsim4 bsim4 type={}", name, type[0]), of_model) +
           statement_text(simulator, fmt::format("m1 (d g s b) {}_bsim4", name), of_instance);
  return statement_text(simulator, fmt::format(".model {}_bsim4 {} level=54", name, type), of_model) +
         statement_text(simulator, fmt::format("M1 d g s b {}_bsim4", name), of_instance);
}

Names bsim4_notes(const ModelCard& card) {
  if (card.origin) return {"BSIM4, with the capacitances and noise of the foundry's card."};
  return {
      fmt::format("BSIM4. Capacitances and noise were not fitted. They rest on TOXE={:g}, which is assumed "
                  "unless you gave it, and on defaults for what the card does not state.",
                  card["toxe"])};
}

}  // namespace waferfit
