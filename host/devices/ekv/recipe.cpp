#include "devices/ekv/recipe.hpp"

#include <algorithm>

#include "core/physics.hpp"
#include "model/bias.hpp"
#include "model/cards.hpp"
#include "support/fail.hpp"
#include "support/statistics.hpp"

namespace waferfit::ekv {

double assumed_oxide(double supply) {
  constexpr double oxide_field = 5e8;  // V/m, what gate oxides are run at
  return round_to_digits(core::oxide_permittivity * oxide_field / std::max(supply, 1.0), 2);
}

void first_guess(ModelCard& card, std::span<const Bias> biases) {
  double supply = 1.0;
  for (const Bias& bias : biases) supply = std::max(supply, std::abs(bias.vg - bias.vs));
  card[cox] = assumed_oxide(supply);
  // Junctions are about a third as deep as the shortest channel is long, within what processes have.
  constexpr Extent junction_depths{1e-8, 2e-7};
  card[xj] = std::clamp(card.l / 3.0, junction_depths.low, junction_depths.high);
  // The fields at which holes and electrons saturate, in V/m, and the least voltage that they may amount to.
  const double critical_field = card.type == Polarity::pmos ? 1.2e7 : 4e6;
  constexpr double least_critical_voltage = 0.3;
  card[ucrit] = std::max(critical_field, least_critical_voltage / card.l);
  // Those of a bulk silicon process, with the simple mobility model and no charge sharing.
  card[gamma] = 0.5;
  card[phi] = 0.8;
  card[theta] = 0.1;
  card[e0] = card[leta] = card[weta] = 0.0;
}

FitRecipe recipe(const ModelCard& card, std::span<const Bias> biases) {
  const Coverage coverage = coverage_of(biases);
  const bool one_nonzero_body_bias =
      !coverage.body_voltages &&
      std::ranges::none_of(biases, [](const Bias& b) { return std::abs(b.vb - b.vs) <= one_voltage_span; });
  FitRecipe recipe;
  // WETA, DW, DL, Q0 and LK say how sizes differ, and at one size would only stand in for GAMMA, KP and VTO.
  for (const Id p : {kp, vto, ucrit, lambda, gamma, theta, leta, phi, xj, tcv, bex, ucex}) {
    // With one body bias, PHI would only stand in for GAMMA. GAMMA is then known from the slope factor alone,
    // which is harmless at vb = vs, and elsewhere would set the distance to VTO.
    const bool held = (p == phi && !coverage.body_voltages) || (p == gamma && one_nonzero_body_bias);
    if (!held && reveals(coverage, info(card, p))) recipe.candidates.push_back(p);
  }
  if (one_nonzero_body_bias)
    notify(recipe.warnings,
           "{}: the only body bias is vbs = {:.3g} V, which cannot tell GAMMA from VTO. GAMMA is held at a "
           "guess, so "
           "the card holds at that body bias alone; measure a second one, such as 0 V",
           card.name, biases[0].vb - biases[0].vs);
  // Gain and threshold, then slope and mobility. The short-channel effects trade off against each other and
  // have local minima, so they start from three places.
  recipe.stages = {{{vto, kp}, 10}, {{vto, kp, gamma, theta, ucrit, tcv, bex}, 20}};
  recipe.starts = {{{lambda, 1.0}, {ucrit, 1.0}, {xj, 1.0}},
                   {{lambda, 3.0}, {ucrit, 4.0}, {xj, 0.2}},
                   {{lambda, 0.3}, {ucrit, 0.5}, {xj, 5.0}}};
  return recipe;
}

Extent fit_range(const ModelCard& card, ParameterId parameter) {
  // Under UCRIT · L = 2 kT/q the saturation voltage turns negative.
  constexpr double least_critical_voltage = 0.06;
  Extent range = info(card, parameter).fit;
  if (parameter == ucrit) range.low = std::max(range.low, least_critical_voltage / (card.l + card[dl]));
  return range;
}

}  // namespace waferfit::ekv
