#pragma once

// Device models and programs on which Engine::evaluate is tested.

#include <vector>

#include "devices/batch_model.hpp"
#include "model/cards.hpp"

namespace waferfit::test {

/// A square law behind a source resistor, which makes an internal node. It fails for a body above 1 V.
inline ModelCard degenerated_card() {
  const std::string text = R"(`include "disciplines.vams"
module degenerated(d, g, s, b);
  inout d, g, s, b;
  electrical d, g, s, b, inner;
  parameter real vt = 0.4;
  parameter real gain = 1e-3;
  parameter real rs = 500;
  real drive;
  analog begin
    drive = max(V(g, inner) - vt, 0);
    I(d, inner) <+ 0.5 * gain * drive * drive * sqrt(1 - V(b));
    I(inner, s) <+ V(inner, s) / rs;
  end
endmodule
)";
  ModelCard card = verilog_a_model({"model.va", {{"model.va", text}}})->default_card(Polarity::nmos);
  card.w = card.l = 1e-6;
  return card;
}

/// A synthetic card whose series resistors make two internal nodes. At a width of just 1 µm, a factor of 1
/// folds away and leaves another program.
inline ModelCard bsim4_card(double w = 1.5e-6, double l = 0.3e-6) {
  Diagnostics diagnostics;
  const auto cards =
      read_model_cards(WAFERFIT_SOURCE_DIR "/tests/fixtures/bsim4/modes.lib", diagnostics, {"n47_resistors"});
  return card_at_size(cards.at(0), w, l);
}

inline ParameterList parameters_named(const ModelCard& card, const Names& names) {
  ParameterList list;
  for (const std::string& name : names) list.push_back(card.model->named(name));
  return list;
}

inline const Names bsim4_free{"VTH0", "U0", "VSAT", "NFACTOR"};

/// A row a point, of its current and slopes. Each device's values are 1 % above those of the last.
inline std::vector<double> currents_and_slopes(const ModelCard& card, const Names& free,
                                               std::span<const Bias> biases, int devices, bool single,
                                               Engine& engine) {
  const ParameterList varying = parameters_named(card, free);
  std::vector<double> values;
  for (int device = 0; device < devices; ++device) {
    for (const ParameterId p : varying) values.push_back(card[p] * (1.0 + 0.01 * device));
  }
  const std::vector<std::span<const Bias>> of_each(devices, biases);
  std::vector<double> rows;
  card.model->batches()->evaluate(card, {varying, values, of_each, true, single}, engine, rows);
  return rows;
}

/// Gives each operation of vg, a device's one value, and the constant 0.75.
class EveryOperation {
 public:
  EveryOperation() {
#define WAFERFIT_APPEND(name, operands, expression) append(core::Operation::name);
    WAFERFIT_GRAPH_OPERATIONS(WAFERFIT_APPEND)
#undef WAFERFIT_APPEND
  }

  [[nodiscard]] core::GraphProgram program() const {
    const auto size = static_cast<int>(code_.size());
    return {code_.data(),    0,   0, size, first_result + size, &constant, 1, 1, 0, nullptr, 0,
            outputs_.data(), size};
  }

 private:
  static constexpr double constant = 0.75;
  static constexpr int first_result = core::terminal_voltages + 1;

  void append(core::Operation operation) {
    outputs_.push_back(first_result + static_cast<int>(code_.size()));
    code_.push_back({operation, outputs_.back(), {0, core::terminal_voltages, -1}});
  }

  std::vector<core::Instruction> code_;
  std::vector<int> outputs_;
};

}  // namespace waferfit::test
