#include <cassert>

#include "devices/ekv/spice_text.hpp"
#include "model/cards.hpp"
#include "support/fail.hpp"

namespace waferfit::ekv {
namespace {

/// Format strings.
struct NativeSyntax {
  std::string_view card;      // name, "n" or "p", TNOM
  std::string_view value;     // name, expression
  std::string_view instance;  // name
};

NativeSyntax syntax_of(Simulator simulator) {
  assert(simulator != Simulator::ngspice);
  if (simulator == Simulator::xyce)
    return {".model {0}_ekv {1}mos level=260 tnom={2} iba=0", "\n+ {0}={{{1}}}",
            "\nM1 d g s b {0}_ekv w={{w}} l={{l}} m={{mult}}\n"};
  if (simulator == Simulator::hspice)
    return {".model {0}_ekv {1}mos level=55 update=2.6 tnom={2} iba=0", "\n+ {0}='{1}'",
            "\nM1 d g s b {0}_ekv w=w l=l m=mult\n"};
  return {"model {0}_ekv ekv type={1} tnom={2} iba=0", " \\\n  {0}=({1})",
          "\nm1 (d g s b) {0}_ekv w=w l=l m=mult\n"};
}

}  // namespace

std::string native_transistor(const ModelCard& card, const std::string& name, Simulator simulator,
                              const Names& values) {
  const NativeSyntax syntax = syntax_of(simulator);
  std::string text = fmt::format(fmt::runtime(syntax.card), name, name_of(card.type)[0], card.tnom);
  for (ParameterId p = 0; p < parameter_count; ++p) {
    // Only Xyce's Verilog-A takes E0 = 0; the others select THETA when E0 is absent.
    if (p == e0 && !has_field_mobility(card) && simulator != Simulator::xyce) continue;
    text += fmt::format(fmt::runtime(syntax.value), lower(info(card, p).name), values[p]);
  }
  return text + fmt::format(fmt::runtime(syntax.instance), name);
}

}  // namespace waferfit::ekv
