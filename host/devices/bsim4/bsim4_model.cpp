// BSIM4 as a device model. Its equations are the Verilog-A beside this file, which is built into the program.

#include "bsim4_source.hpp"
#include "core/physics.hpp"
#include "devices/bsim4/circuit_text.hpp"
#include "devices/bsim4/planner.hpp"
#include "devices/card_text.hpp"
#include "devices/verilog_a/module_model.hpp"
#include "devices/verilog_a/parser.hpp"
#include "model/cards.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

verilog_a::Conventions bsim4_conventions() {
  constexpr double any = ParameterInfo::unbounded;
  constexpr Coverage drain{.drain_voltages = true};
  constexpr Coverage body{.body_voltages = true};
  constexpr Coverage heat{.temperatures = true};
  return {.name = "bsim4",
          .title = "BSIM4",
          .built_in = true,
          .thresholds = "vth0",
          .gains = "u0",
          .usual_free = "vth0 u0 vsat nfactor",
          .selectable = "u0 vth0 vsat nfactor ua voff eta0 pclm rdsw k1 ute kt1 ub",
          // Mobility is in m²/Vs under 1, and in cm²/Vs above.
          .limits = {{"u0", {1e-6, 1e4}},
                     {"vsat", {1e3, 1e7}},
                     {"nfactor", {0.0, 50.0}},
                     {"eta0", {0.0, any}, drain},
                     {"pclm", {1e-3, 100.0}, drain},
                     {"rdsw", {0.0, any}},
                     {"k1", {0.0, 10.0}, body},
                     {"ute", {-any, any}, heat},
                     {"kt1", {-any, any}, heat}}};
}

/// ngspice reads the version as text, in which 4.61 is 4.6.1.
std::string version_text(double version) {
  const auto digits = static_cast<int>(std::lround(100.0 * version));
  return fmt::format("{}.{}.{}", digits / 100, digits / 10 % 10, digits % 10);
}

class Bsim4Model final : public verilog_a::ModuleModel {
 public:
  Bsim4Model()
      : ModuleModel(verilog_a::Binding(verilog_a::parse_module({"bsim4.va", bsim4_files()})),
                    bsim4_conventions()) {}

  void first_guess(ModelCard& card, std::span<const Bias> biases) const override {
    double supply = 1.0;
    for (const Bias& bias : biases) supply = std::max(supply, std::abs(bias.vg - bias.vs));
    constexpr double oxide_field = 5e8;  // V/m, what gate oxides are run at
    const double oxide = round_to_digits(supply / oxide_field, 2);
    // The threshold and the body effect of a bulk process. Roll-off is left out: at one size, VTH0 holds it.
    for (const auto& [name, value] :
         std::initializer_list<std::pair<const char*, double>>{{"tnom", card.tnom},
                                                               {"toxe", oxide},
                                                               {"vth0", 0.5 * sign_of(card.type)},
                                                               {"k1", 0.5},
                                                               {"k2", 0.0},
                                                               {"k3", 0.0},
                                                               {"dvt0", 0.0},
                                                               {"lpe0", 0.0}})
      state(card, named(name), value);
    complete(card);
  }

  [[nodiscard]] const CardPlanner* planner() const override { return &bsim4::planner(); }

  /// Foundries' cards hold names that no simulator knows, and simulators pass over them.
  void read_other_settings(ModelCard& /*card*/, const CardSettings& settings,
                           Names& warnings) const override {
    for (const auto& [name, setting] : settings.by_name) {
      if (name == "level" && setting.value != 54.0 && setting.value != 14.0)
        fail("{}: level {:g} is not BSIM4, which is level 54 or 14", setting.place, setting.value);
      if (!find(name) && name != "level")
        notify(warnings, "{}: {} is not a parameter of BSIM4, and is ignored{}", setting.place,
               excerpt(upper(name)), suggestion(name, parameter_names(*this)));
    }
  }

  [[nodiscard]] std::string card_text(const ModelCard& card) const override {
    const ParameterId version = named("version");
    ParameterList of_model;
    std::string of_instance;
    for (const ParameterId p : stated_parameters(card)) {
      if (info(p).of_instance) of_instance += fmt::format(" {}={}", lower(info(p).name), card[p]);
      if (!info(p).of_instance && p != version) of_model.push_back(p);
    }
    std::string sizes;
    if (const auto& range = card.fitted_on; range && is_bin(card))
      sizes = fmt::format("\n+ LMIN={:g} LMAX={:g} WMIN={:g} WMAX={:g}", range->l.low, range->l.high,
                          range->w.low, range->w.high);
    return fmt::format("{}.model {} {} LEVEL=54 VERSION={}{}{}\n",
                       of_instance.empty() ? "" : fmt::format("{}{}\n", card_instance_mark, of_instance),
                       card.name, name_of(card.type), version_text(card[version]), sizes,
                       continued_settings(card, of_model));
  }

  [[nodiscard]] std::string subcircuit_body(const ModelCard& card, const std::string& name,
                                            Simulator simulator, const Names& values) const override {
    return bsim4_transistor(card, name, simulator, values, version_text(card["version"]));
  }
  [[nodiscard]] Names subcircuit_notes(const ModelCard& card, Simulator /*simulator*/) const override {
    return bsim4_notes(card);
  }
};

}  // namespace

DeviceModelPointer bsim4_model() {
  static const DeviceModelPointer model = std::make_shared<const Bsim4Model>();
  return model;
}

}  // namespace waferfit
