#include <set>

#include "core/physics.hpp"
#include "devices/bsim4/planner.hpp"
#include "model/cards.hpp"
#include "support/fail.hpp"

namespace waferfit::bsim4 {

Names objections_to(const ModelCard& card, Extent celsius) {
  // The small terms of the effective size that go with powers of L and W are left out.
  const double length = card.l + card["xl"] - 2.0 * card["lint"];
  const double width = card.w / card["nf"] + card["xw"] - 2.0 * card["wint"];
  const double unit = card["binunit"] == 1.0 ? 1e-6 : 1.0;
  const auto at_size = [&](const std::string& name) {
    return card[name] + card["l" + name] * unit / length +
           (card["w" + name] + card["p" + name] * unit / length) * unit / width;
  };
  Names objections;
  const auto require = [&](const std::string& name, double value, double low,
                           double high = ParameterInfo::unbounded) {
    if (!(value >= low && value <= high))
      notify(objections, "{} is {:.3g}, which is {} {:g}", name, value, value > high ? "over" : "under",
             value > high ? high : low);
  };
  require("the effective length", length, 1e-9);
  require("the effective width", width, 1e-9);
  require("TOXE", card["toxe"], 1e-10);
  for (const std::string& name : words(
           "DVT0 DVT1 DVT1W DSUB DROUT NFACTOR CDSC CDSCD ETA0 PRWG RDSW PDIBLC1 PDIBLC2 DELTA FPROUT PDITS"))
    require(name, at_size(name), 0.0);
  for (const std::string& name : words("U0 PCLM PSCBE2")) require(name, at_size(name), 1e-300);
  for (const std::string& name : words("LPE0 LPEB")) require(name, at_size(name), -length);
  require("A2", at_size("A2"), 0.01, 1.0);
  if (card["tempmod"] != 0.0) return objections;
  for (const double temperature : std::set{celsius.low, celsius.high}) {
    const double warming = (temperature - card.tnom) / (card.tnom + core::zero_celsius);
    require(fmt::format("VSAT at {:g} °C", temperature), at_size("VSAT") - warming * at_size("AT"), 1e3);
    if (card["rdsmod"] != 0.0) continue;
    require(fmt::format("RDSW at {:g} °C", temperature), at_size("RDSW") + warming * at_size("PRT"), 0.0);
    require(fmt::format("RDSWMIN at {:g} °C", temperature), card["rdswmin"] + warming * at_size("PRT"), 0.0);
  }
  return objections;
}

}  // namespace waferfit::bsim4
