#pragma once

// EKV in double precision on the host: the reference for every back end.

#include <span>

#include "core/ekv.hpp"
#include "support/linalg.hpp"
#include "waferfit/card.hpp"

namespace waferfit {

core::Structure structure_of(const Card& card, double w, double l);

template <class T>
core::Terminals<T> terminals_of(Polarity type, const Bias& bias) {
  return core::terminals<T>(static_cast<int>(type), bias.vg, bias.vd, bias.vs, bias.vb);
}

template <int N = 0>
core::Transistor<double, N> transistor_of(const Card& card, const core::Structure& structure,
                                          double celsius) {
  core::Transistor<double, N> transistor;
  transistor.set(core::PlainCard<double>{card.values.data()}, structure,
                 core::temperature<double>(celsius, card.tnom));
  return transistor;
}

/// A structure with the short cuts that hold when only these parameters vary. Its biases must come from
/// kernel_terminals.
core::Structure kernel_structure(const Card& card, const std::vector<Parameter>& varying);

/// Biases for a back end, with what is the same for every device or sample worked out.
core::Terminals<float> kernel_terminals(const Card& card, const core::Structure& structure,
                                        const core::Terminals<double>& bias, double celsius);

/// Throws Error when DL or DW leaves no channel.
void check_size(const Card& card, double w, double l);

/// At the card's own size.
Vector drain_currents(const Card& card, std::span<const Bias> biases);

struct CurrentsAndSlopes {
  Vector currents;
  Matrix slopes;  ///< dI/dp: a row a bias, a column a parameter
};

CurrentsAndSlopes differentiate(const Card& card, std::span<const Bias> biases,
                                const std::vector<Parameter>& parameters);

/// The card with `shifts` added to `parameters`, kept inside the model's valid range.
Card shifted(const Card& card, const std::vector<Parameter>& parameters, const Vector& shifts);

Vector values_of(const Card& card, const std::vector<Parameter>& parameters);
Vector scales_of(const Card& card, const std::vector<Parameter>& parameters);

/// The smallest number of leading parameters that kernels are compiled for and that covers these.
int kernel_width(const std::vector<Parameter>& parameters);

}  // namespace waferfit
