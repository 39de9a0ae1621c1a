#include "devices/ekv/evaluate.hpp"

#include <algorithm>
#include <cassert>

#include "devices/monitors.hpp"
#include "model/cards.hpp"

namespace waferfit::ekv {
namespace {

/// Calls `take(index, current)` for each bias; the bias-free work is redone only when the temperature
/// changes.
template <int N, class Take>
void for_each_current(const ModelCard& card, std::span<const Bias> biases, const Take& take) {
  const core::Structure structure = structure_of(card);
  for (std::size_t i = 0; i < biases.size();) {
    const double celsius = biases[i].temp;
    const auto transistor = transistor_of<N>(card, structure, celsius);
    do {
      take(i, core::current_at(transistor, structure, terminals_of(card.type, biases[i])));
      ++i;
    } while (i < biases.size() && biases[i].temp == celsius);
  }
}

template <int N>
void fill_slopes(const ModelCard& card, std::span<const Bias> biases, const ParameterList& parameters,
                 std::span<double> out, std::span<double> slopes) {
  for_each_current<N>(card, biases, [&](std::size_t i, const auto& current) {
    out[i] = current.value;
    for (std::size_t j = 0; j < parameters.size(); ++j)
      slopes[j * biases.size() + i] = current.slope[parameters[j]];
  });
}

}  // namespace

core::Structure structure_of(const ModelCard& card) {
  return {sign_of(card.type), card.w, card.l, has_field_mobility(card)};
}

void currents(const ModelCard& card, std::span<const Bias> biases, std::span<double> out) {
  assert(out.size() == biases.size());
  for_each_current<0>(card, biases, [&](std::size_t i, const auto& current) { out[i] = current.value; });
}

void derivatives(const ModelCard& card, std::span<const Bias> biases, const ParameterList& parameters,
                 std::span<double> out, std::span<double> slopes) {
  assert(out.size() == biases.size() && slopes.size() == biases.size() * parameters.size());
  switch (kernel_width(parameters)) {
    case core::common_parameters:
      return fill_slopes<core::common_parameters>(card, biases, parameters, out, slopes);
    case core::extended_parameters:
      return fill_slopes<core::extended_parameters>(card, biases, parameters, out, slopes);
    default: return fill_slopes<parameter_count>(card, biases, parameters, out, slopes);
  }
}

double monitor(const ModelCard& card, Monitor which, const Bias& settings) {
  const core::Structure structure = structure_of(card);
  const auto transistor = transistor_of(card, structure, settings.temp);
  const auto current = [&](const Bias& bias) {
    return core::current_at(transistor, structure, terminals_of(card.type, bias)).value;
  };
  return measure_monitor(card, which, settings, std::cref(current));
}

core::Structure kernel_structure(const ModelCard& card, const ParameterList& varying) {
  const auto varies = [&](ParameterId p) { return contains(varying, p); };
  core::Structure structure = structure_of(card);
  structure.narrow_sharing = card[weta] != 0.0 || varies(weta);
  if (varies(phi)) return structure;
  const bool body_varies =
      structure.narrow_sharing || std::ranges::any_of(std::array{gamma, leta, cox, dl}, varies);
  structure.known = body_varies ? core::Known::junction_roots : core::Known::body_factor;
  return structure;
}

core::Terminals<float> kernel_terminals(const ModelCard& card, const core::Structure& structure,
                                        const core::Terminals<double>& bias, double celsius) {
  const auto transistor = transistor_of(card, structure, celsius);
  const auto junctions = transistor.junction_roots(bias);
  core::Terminals<float> terminals = core::convert<float>(bias);
  terminals.known = static_cast<float>(structure.known == core::Known::body_factor
                                           ? transistor.body_factor(junctions, core::Dual<double>{0.0}).value
                                           : junctions.value);
  return terminals;
}

int kernel_width(const ParameterList& parameters) {
  const int needed = parameters.empty() ? 0 : std::ranges::max(parameters) + 1;
  if (needed <= core::common_parameters) return core::common_parameters;
  return needed <= core::extended_parameters ? core::extended_parameters : parameter_count;
}

}  // namespace waferfit::ekv
