#pragma once

// A Verilog-A module as a device model.

#include "devices/verilog_a/compiled_cards.hpp"
#include "devices/verilog_a/conventions.hpp"

namespace waferfit::verilog_a {

class ModuleModel : public DeviceModel {
 public:
  ModuleModel(Binding binding, Conventions conventions);

  void complete(ModelCard& card) const override;
  void currents(const ModelCard& card, std::span<const Bias> biases, std::span<double> out) const override;
  void derivatives(const ModelCard& card, std::span<const Bias> biases, const ParameterList& parameters,
                   std::span<double> out, std::span<double> slopes) const override;
  [[nodiscard]] const BatchModel* batches() const override { return &compiled_; }

  [[nodiscard]] FitRecipe recipe(const ModelCard& card, std::span<const Bias> biases) const override;
  [[nodiscard]] Extent fit_range(const ModelCard& card, ParameterId parameter) const override;
  [[nodiscard]] ParameterId acting_parameter(const ModelCard& card, ParameterId parameter) const override;
  [[nodiscard]] ParameterList variable_parameters(const ModelCard& card,
                                                  std::span<const Bias> biases) const override;
  [[nodiscard]] std::string why_fixed(const ModelCard& card, ParameterId parameter) const override;

  [[nodiscard]] std::string card_text(const ModelCard& card) const override;
  [[nodiscard]] std::string subcircuit_body(const ModelCard& card, const std::string& name,
                                            Simulator simulator, const Names& values) const override;

 private:
  [[nodiscard]] bool has_effect(const ModelCard& card, ParameterId parameter) const;
  [[nodiscard]] bool is_worked_out(const ModelCard& card, ParameterId parameter) const;
  void add_those_that_act(const ModelCard& card, std::span<const Bias> biases, const ParameterList& tried,
                          ParameterList& acting) const;

  Binding binding_;
  Conventions conventions_;
  CompiledCards compiled_{binding_};
};

}  // namespace waferfit::verilog_a
