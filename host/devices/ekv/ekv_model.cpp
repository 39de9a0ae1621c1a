// EKV 2.6 as a device model. Each part is in a file of its own.

#include "devices/ekv/evaluate.hpp"
#include "devices/ekv/kernel_fits.hpp"
#include "devices/ekv/planner.hpp"
#include "devices/ekv/recipe.hpp"
#include "devices/ekv/sample_plan.hpp"
#include "devices/ekv/spice_text.hpp"
#include "support/fail.hpp"

namespace waferfit {
namespace {

class EkvKernels final : public DeviceKernels {
 public:
  [[nodiscard]] std::unique_ptr<BatchFits> fit(const ModelCard& card, const DeviceList& devices,
                                               const FitSettings& settings, Engine& engine) const override {
    return ekv::fit_with_kernels(card, devices, settings, engine);
  }
  [[nodiscard]] std::unique_ptr<SampleKernel> sampler(const StatisticalModel& model) const override {
    return ekv::has_only_currents(model) ? std::make_unique<ekv::SamplePlanData>(model) : nullptr;
  }
};

class EkvModel final : public DeviceModel {
 public:
  EkvModel() : DeviceModel(ekv::describe_model()) {}

  void currents(const ModelCard& card, std::span<const Bias> biases, std::span<double> out) const override {
    ekv::currents(card, biases, out);
  }
  void derivatives(const ModelCard& card, std::span<const Bias> biases, const ParameterList& parameters,
                   std::span<double> out, std::span<double> slopes) const override {
    ekv::derivatives(card, biases, parameters, out, slopes);
  }
  [[nodiscard]] double monitor(const ModelCard& card, Monitor which, const Bias& settings) const override {
    return ekv::monitor(card, which, settings);
  }

  void first_guess(ModelCard& card, std::span<const Bias> biases) const override {
    ekv::first_guess(card, biases);
  }
  [[nodiscard]] FitRecipe recipe(const ModelCard& card, std::span<const Bias> biases) const override {
    return ekv::recipe(card, biases);
  }
  [[nodiscard]] const CardPlanner* planner() const override { return &ekv::planner(); }
  [[nodiscard]] Extent fit_range(const ModelCard& card, ParameterId parameter) const override {
    return ekv::fit_range(card, parameter);
  }
  [[nodiscard]] ParameterId acting_parameter(const ModelCard& card, ParameterId parameter) const override {
    if (parameter != ekv::theta && parameter != ekv::e0) return parameter;
    return ekv::has_field_mobility(card) ? ekv::e0 : ekv::theta;
  }
  [[nodiscard]] const DeviceKernels* kernels() const override { return &kernels_; }

  void read_other_settings(ModelCard& card, const CardSettings& settings, Names& warnings) const override {
    ekv::read_other_settings(card, settings, warnings);
  }
  [[nodiscard]] std::string cards_heading() const override {
    return "EKV 2.6 cards, written by waferfit. ngspice has no EKV: for it, use 'waferfit export'.";
  }
  /// Impact ionisation is on by default in some simulators.
  [[nodiscard]] std::string card_ending() const override { return "IBA=0 IBB=300000000 IBN=1 IBBT=0.0009"; }
  [[nodiscard]] std::string subcircuit_body(const ModelCard& card, const std::string& name,
                                            Simulator simulator, const Names& values) const override {
    return simulator == Simulator::ngspice ? ekv::behavioural_sources(card, values)
                                           : ekv::native_transistor(card, name, simulator, values);
  }
  [[nodiscard]] Names subcircuit_notes(const ModelCard& card, Simulator simulator) const override {
    return ekv::subcircuit_notes(card, simulator);
  }
  [[nodiscard]] ModelCard verilog_a_card(const ModelCard& card) const override {
    return ekv::verilog_a_card(card);
  }

 private:
  EkvKernels kernels_;
};

}  // namespace

DeviceModelPointer ekv_model() {
  static const DeviceModelPointer model = std::make_shared<const EkvModel>();
  return model;
}

ModelCard to_model_card(const Card& card) {
  return {ekv_model(),
          card.name,
          card.type,
          card.tnom,
          card.w,
          card.l,
          {card.values.begin(), card.values.end()},
          card.fitted_on};
}

Card to_ekv_card(const ModelCard& card) {
  if (card.model != ekv_model() || card.values.size() != parameter_count)
    fail("card '{}' is not EKV", excerpt(card.name));
  Card plain{card.name, card.type, card.tnom, card.w, card.l, {}, card.fitted_on};
  std::ranges::copy(card.values, plain.values.begin());
  return plain;
}

}  // namespace waferfit
