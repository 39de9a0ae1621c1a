#pragma once

// EKV in double precision on the host, which is the reference for every back end, and what the kernels are
// told of a card.

#include "core/ekv.hpp"
#include "devices/ekv/parameters.hpp"

namespace waferfit::ekv {

core::Structure structure_of(const ModelCard& card);

inline core::Terminals<double> terminals_of(Polarity type, const Bias& bias) {
  return core::terminals<double>(static_cast<int>(type), bias.vg, bias.vd, bias.vs, bias.vb);
}

/// With the slopes by the first N parameters.
template <int N = 0>
core::Transistor<double, N> transistor_of(const ModelCard& card, const core::Structure& structure,
                                          double celsius) {
  core::Transistor<double, N> transistor;
  transistor.set(core::PlainCard<double>{card.values.data()}, structure,
                 core::temperature<double>(celsius, card.tnom));
  return transistor;
}

/// As DeviceModel's functions of the same names.
void currents(const ModelCard& card, std::span<const Bias> biases, std::span<double> out);
void derivatives(const ModelCard& card, std::span<const Bias> biases, const ParameterList& parameters,
                 std::span<double> out, std::span<double> slopes);
double monitor(const ModelCard& card, Monitor which, const Bias& settings);

/// A structure with the short cuts that hold when only these parameters vary. Its biases must come from
/// kernel_terminals.
core::Structure kernel_structure(const ModelCard& card, const ParameterList& varying);

/// Biases for a back end, with what is the same for every device or sample worked out.
core::Terminals<float> kernel_terminals(const ModelCard& card, const core::Structure& structure,
                                        const core::Terminals<double>& bias, double celsius);

/// The smallest number of leading parameters that kernels are compiled for and that covers these.
int kernel_width(const ParameterList& parameters);

}  // namespace waferfit::ekv
