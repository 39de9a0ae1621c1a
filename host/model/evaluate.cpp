#include "model/evaluate.hpp"

#include "model/parameters.hpp"
#include "support/fail.hpp"

namespace waferfit {
namespace {

/// Calls `take(index, current)` for each bias; the bias-free work is redone only when the temperature
/// changes.
template <int N, class Take>
void for_each_current(const Card& card, const core::Structure& structure, std::span<const Bias> biases,
                      const Take& take) {
  for (std::size_t i = 0; i < biases.size();) {
    const double celsius = biases[i].temp;
    const auto transistor = transistor_of<N>(card, structure, celsius);
    do {
      take(static_cast<Index>(i),
           core::current_at(transistor, structure, terminals_of<double>(card.type, biases[i])));
      ++i;
    } while (i < biases.size() && biases[i].temp == celsius);
  }
}

template <int N>
void fill_slopes(const Card& card, std::span<const Bias> biases, const std::vector<Parameter>& parameters,
                 CurrentsAndSlopes& out) {
  for_each_current<N>(card, structure_of(card, card.w, card.l), biases, [&](Index i, const auto& current) {
    out.currents(i) = current.value;
    for (Index j = 0; j < out.slopes.cols(); ++j) out.slopes(i, j) = current.slope[index_of(parameters[j])];
  });
}

void fill_currents(const Card& card, double w, double l, std::span<const Bias> biases, double* currents) {
  for_each_current<0>(card, structure_of(card, w, l), biases,
                      [&](Index i, const auto& current) { currents[i] = current.value; });
}

}  // namespace

core::Structure structure_of(const Card& card, double w, double l) {
  return {sign_of(card.type), w, l, card[Parameter::e0] != 0.0};
}

core::Structure kernel_structure(const Card& card, const std::vector<Parameter>& varying) {
  const auto varies = [&](Parameter p) { return std::ranges::find(varying, p) != varying.end(); };
  core::Structure structure = structure_of(card, card.w, card.l);
  structure.narrow_sharing = card[Parameter::weta] != 0.0 || varies(Parameter::weta);
  if (varies(Parameter::phi)) return structure;
  const std::array others{Parameter::gamma, Parameter::leta, Parameter::cox, Parameter::dl};
  const bool body_varies = structure.narrow_sharing || std::ranges::any_of(others, varies);
  structure.known = body_varies ? core::Known::junction_roots : core::Known::body_factor;
  return structure;
}

core::Terminals<float> kernel_terminals(const Card& card, const core::Structure& structure,
                                        const core::Terminals<double>& bias, double celsius) {
  const auto transistor = transistor_of(card, structure, celsius);
  const auto junctions = transistor.junction_roots(bias);
  core::Terminals<float> terminals = core::convert<float>(bias);
  terminals.known = static_cast<float>(structure.known == core::Known::body_factor
                                           ? transistor.body_factor(junctions, core::Dual<double>{0.0}).value
                                           : junctions.value);
  return terminals;
}

void check_size(const Card& card, double w, double l) {
  if (w > 0.0 && l > 0.0 && w + card[Parameter::dw] > 0.0 && l + card[Parameter::dl] > 0.0) return;
  fail("card '{}' (DW = {:g}, DL = {:g}) leaves no channel at W = {:g}, L = {:g}; sizes are in metres",
       card.name, card[Parameter::dw], card[Parameter::dl], w, l);
}

double drain_current(const Card& card, double w, double l, const Bias& bias) {
  check_size(card, w, l);
  double current = 0.0;
  fill_currents(card, w, l, {&bias, 1}, &current);
  return current;
}

Vector drain_currents(const Card& card, std::span<const Bias> biases) {
  Vector currents(std::ssize(biases));
  fill_currents(card, card.w, card.l, biases, currents.data());
  return currents;
}

CurrentsAndSlopes differentiate(const Card& card, std::span<const Bias> biases,
                                const std::vector<Parameter>& parameters) {
  CurrentsAndSlopes out{Vector(std::ssize(biases)), Matrix(std::ssize(biases), std::ssize(parameters))};
  const int width = kernel_width(parameters);
  if (width == core::common_parameters) {
    fill_slopes<core::common_parameters>(card, biases, parameters, out);
  } else if (width == core::extended_parameters) {
    fill_slopes<core::extended_parameters>(card, biases, parameters, out);
  } else {
    fill_slopes<parameter_count>(card, biases, parameters, out);
  }
  return out;
}

Card shifted(const Card& card, const std::vector<Parameter>& parameters, const Vector& shifts) {
  Card result = card;
  for (Index j = 0; j < shifts.size(); ++j) {
    const Parameter p = parameters[j];
    result[p] = std::max(card[p] + shifts(j), valid_range(card, p, card.w, card.l).low);
  }
  return result;
}

Vector values_of(const Card& card, const std::vector<Parameter>& parameters) {
  Vector values(std::ssize(parameters));
  for (Index j = 0; j < values.size(); ++j) values(j) = card[parameters[j]];
  return values;
}

Vector scales_of(const Card& card, const std::vector<Parameter>& parameters) {
  Vector scales(std::ssize(parameters));
  for (Index j = 0; j < scales.size(); ++j) scales(j) = scale_of(card, parameters[j]);
  return scales;
}

int kernel_width(const std::vector<Parameter>& parameters) {
  int needed = 0;
  for (const Parameter parameter : parameters) needed = std::max(needed, index_of(parameter) + 1);
  if (needed <= core::common_parameters) return core::common_parameters;
  return needed <= core::extended_parameters ? core::extended_parameters : parameter_count;
}

}  // namespace waferfit
