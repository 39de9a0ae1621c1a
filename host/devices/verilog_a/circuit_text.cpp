// A module's card and instance, for the simulators that load Verilog-A.

#include "devices/simulator_text.hpp"
#include "devices/verilog_a/module_model.hpp"
#include "model/cards.hpp"

namespace waferfit::verilog_a {

std::string ModuleModel::subcircuit_body(const ModelCard& card, const std::string& name, Simulator simulator,
                                         const Names& values) const {
  const Module& module = *binding_.module;
  if (simulator == Simulator::xyce || simulator == Simulator::hspice)
    fail("a Verilog-A model such as {} goes out for ngspice, vacask or spectre", module.name);
  if (binding_.polarity < 0 && card.type == Polarity::pmos)
    fail("card '{}' is a PMOS, but {} has no parameter TYPE, and a simulator would not mirror it; add one",
         excerpt(card.name), module.name);
  // Only Spectre minds the case of a name.
  const auto spelt = [&](std::string_view word) {
    return simulator == Simulator::spectre ? std::string(word) : lower(word);
  };
  Names of_model;
  Names of_instance;
  const auto add = [&](int declared, const std::string& value) {
    if (declared < 0) return;
    const ParameterDeclaration& parameter = module.parameters[declared];
    (parameter.of_instance ? of_instance : of_model)
        .push_back(setting_text(simulator, spelt(parameter.name), value));
  };
  add(binding_.polarity, fmt::format("{}", sign_of(card.type)));
  add(binding_.width, "w");
  add(binding_.length, "l");
  for (const ParameterId p : stated_parameters(card)) add(binding_.declared_as[p], values[p]);
  // A module's own M may scale only a part of it, so it is the simulator that multiplies.
  const char* multiplier = simulator == Simulator::vacask                 ? "$mfactor"
                           : simulator == Simulator::ngspice && find("m") ? "_mfactor"
                                                                          : "m";
  of_instance.push_back(setting_text(simulator, multiplier, copies_parameter(simulator)));
  const char* pins = module.ports < 4 ? "d g s" : "d g s b";
  const std::string model = fmt::format("model {}_card {}", name, spelt(module.name));
  if (simulator == Simulator::ngspice)
    return statement_text(simulator, "." + model, of_model) +
           statement_text(simulator, fmt::format("N1 {} {}_card", pins, name), of_instance);
  return statement_text(simulator, model, of_model) +
         statement_text(simulator, fmt::format("m1 ({}) {}_card", pins, name), of_instance);
}

}  // namespace waferfit::verilog_a
