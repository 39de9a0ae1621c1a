// EKV for simulators that have it built in, or that load Verilog-A.

#include <cassert>

#include "core/physics.hpp"
#include "devices/ekv/recipe.hpp"
#include "devices/ekv/spice_text.hpp"
#include "devices/simulator_text.hpp"
#include "ekv_source.hpp"
#include "model/cards.hpp"
#include "support/fail.hpp"

namespace waferfit::ekv {
namespace {

/// Xyce's M leaves the channel current alone. So there is one transistor, and its currents are copied.
std::string xyce_instance(const std::string& name) {
  std::string text = fmt::format("M1 d1 g1 s1 b {}_ekv w={{w/wf_unit}} l={{l/wf_unit}}\n", name);
  for (const char pin : {'d', 'g', 's'})
    text += fmt::format("V{0} {0} {0}1 0\nF{0} {0} b V{0} {{mult-1}}\n", pin);
  return text;
}

bool has_assumed_oxide(const ModelCard& card) {
  if (card[cox] == info(card, cox).fallback) return true;
  return card.fitted_on &&
         card[cox] == assumed_oxide(std::max(-card.fitted_on->vgs.low, card.fitted_on->vgs.high));
}

}  // namespace

std::string native_transistor(const ModelCard& card, const std::string& name, Simulator simulator,
                              const Names& values) {
  assert(simulator != Simulator::ngspice && simulator != Simulator::vacask);
  Names settings{fmt::format("tnom={}", card.tnom), "iba=0"};
  for (ParameterId p = 0; p < parameter_count; ++p) {
    // Only Xyce's Verilog-A takes E0 = 0; the others select THETA when E0 is absent.
    if (p == e0 && !has_field_mobility(card) && simulator != Simulator::xyce) continue;
    settings.push_back(setting_text(simulator, lower(info(card, p).name), values[p]));
  }
  const auto model = [&](std::string_view start) {
    return statement_text(simulator, fmt::format(fmt::runtime(start), name, name_of(card.type)[0]), settings);
  };
  if (simulator == Simulator::xyce) return model(".model {}_ekv {}mos level=260") + xyce_instance(name);
  if (simulator == Simulator::hspice)
    return model(".model {}_ekv {}mos level=55 update=2.6") +
           fmt::format("M1 d g s b {}_ekv w='w/wf_unit' l='l/wf_unit' m=mult\n", name);
  return model("model {}_ekv ekv type={}") +
         fmt::format("m1 (d g s b) {}_ekv w=w/wf_unit l=l/wf_unit m=mult\n", name);
}

ModelCard verilog_a_card(const ModelCard& card) {
  static const DeviceModelPointer module = verilog_a_model({"ekv.va", ekv_files()});
  ModelCard copy = module->default_card(card.type);
  copy.name = card.name;
  copy.w = card.w;
  copy.l = card.l;
  copy.fitted_on = card.fitted_on;
  state(copy, module->named("tnom"), copy.tnom = card.tnom);
  for (ParameterId p = 0; p < parameter_count; ++p) state(copy, module->named(info(card, p).name), card[p]);
  return copy;
}

Names subcircuit_notes(const ModelCard& card, Simulator /*simulator*/) {
  Names notes{
      "EKV 2.6: the channel current and its quasi-static charges. There are no overlaps or junctions."};
  if (has_assumed_oxide(card))
    notify(notes,
           "the capacitances rest on an assumed oxide of {:.2g} nm (COX={:g}), which was not measured.",
           1e9 * core::oxide_permittivity / card[cox], card[cox]);
  return notes;
}

}  // namespace waferfit::ekv
