#include "devices/verilog_a/conventions.hpp"

#include "support/strings.hpp"

namespace waferfit::verilog_a {

Conventions conventions_for(std::string_view module) {
  Conventions conventions{.name = std::string(module), .title = std::string(module)};
  if (!lower(module).starts_with("psp")) {
    conventions.thresholds = "vth0 vto vt0 vth vt voff";
    conventions.gains = "u0 uo kp mu0 mu beta k";
    return conventions;
  }
  // Flat-band voltage, mobility, velocity saturation and the doping, which sets the slope. PSP takes
  // them from its scaling rules, or with SWGEO = 0 from parameters for one size.
  conventions.thresholds = "delvto";
  conventions.gains = "factuo";
  conventions.usual_free = "vfbo uo thesato nsubo";
  conventions.selectable = "uo vfbo thesato nsubo mueo cto cfl rsw1 alpl cso";
  conventions.alternatives = {{"vfbo", "vfb"}, {"uo", "betn"},    {"thesato", "thesat"}, {"cto", "ct"},
                              {"mueo", "mue"}, {"nsubo", "neff"}, {"cfl", "cf"},         {"rsw1", "rs"},
                              {"alpl", "alp"}, {"cso", "cs"}};
  return conventions;
}

}  // namespace waferfit::verilog_a
