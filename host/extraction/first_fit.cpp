#include "extraction/first_fit.hpp"

#include <algorithm>

#include "extraction/curve_fit.hpp"
#include "model/cards.hpp"
#include "support/parallel.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

/// Enough to show every region of a transistor.
constexpr std::size_t stage_points = 250;
constexpr int evaluations_from_each_start = 60;
/// Currents this far above the floor are clear of noise, and say what the gain is.
constexpr double clear_of_floor = 30.0;
/// The scan reaches this many volts beyond the gate's range, since a threshold may lie just outside it.
constexpr double scan_margin = 0.3;
constexpr int scan_steps = 30;

/// Scales the gain by the median current ratio, and returns how far the card then is from the curve.
double match_gain(ModelCard& card, const Curve& curve) {
  const Vector model = drain_currents(card, curve.bias);
  std::vector<double> ratios;
  for (Index i = 0; i < model.size(); ++i) {
    if (std::abs(curve.current(i)) > clear_of_floor * curve.floor && model(i) * curve.current(i) > 0.0)
      ratios.push_back(curve.current(i) / model(i));
  }
  const double ratio = ratios.empty() ? 1.0 : median(ratios);
  if (const auto gain = card.model->find(ParameterRole::gain))
    card[*gain] = std::clamp(ratio * card[*gain], info(card, *gain).fit.low, info(card, *gain).fit.high);
  double cost = 0.0;
  for (Index i = 0; i < model.size(); ++i)
    cost += std::abs(std::asinh(ratio * model(i) / curve.floor) - std::asinh(curve.current(i) / curve.floor));
  return cost;
}

/// The card of least cost; `fallback` when none has a finite one.
ModelCard cheapest(const std::vector<ModelCard>& cards, const std::vector<double>& costs,
                   ModelCard fallback) {
  double best = infinity;
  for (std::size_t k = 0; k < cards.size(); ++k) {
    if (!(costs[k] < best)) continue;
    best = costs[k];
    fallback = cards[k];
  }
  return fallback;
}

ModelCard scan_threshold(const ModelCard& card, const Curve& curve) {
  const double sign = sign_of(card.type);
  const auto [low, high] =
      std::ranges::minmax(curve.bias, {}, [&](const Bias& b) { return sign * (b.vg - b.vs); });
  const double first = std::min(sign * (low.vg - low.vs), 0.0) - scan_margin;
  const double last = sign * (high.vg - high.vs) + scan_margin;
  const ParameterId threshold = card.model->with_role(ParameterRole::threshold);
  // Nothing says which sign a Verilog-A model gives a PMOS's threshold, so both are tried.
  const std::size_t signs = !card.stated.empty() && sign < 0.0 ? 2 : 1;
  std::vector<ModelCard> trials(signs * (scan_steps + 1), card);
  const auto costs = parallel_map(trials.size(), 1, [&](std::size_t step) {
    const double share = static_cast<double>(step % (scan_steps + 1)) / scan_steps;
    trials[step][threshold] = (step > scan_steps ? -sign : sign) * std::lerp(first, last, share);
    return match_gain(trials[step], curve);
  });
  return cheapest(trials, costs, card);
}

}  // namespace

Curve thin_curve(const Curve& curve, std::size_t most) {
  if (curve.bias.size() <= most) return curve;
  std::vector<int> points;
  for (std::size_t i = 0; i < most; ++i)
    points.push_back(static_cast<int>(golden_fraction(i) * static_cast<double>(curve.bias.size())));
  std::ranges::sort(points);
  return select_points(curve, points);
}

ModelCard guess_threshold_and_gain(const ModelCard& card, const Curve& curve) {
  return scan_threshold(card, thin_curve(curve, stage_points));
}

ModelCard staged_fit(const ModelCard& guess, const Curve& curve, const FitRecipe& recipe,
                     const ParameterList& free) {
  const Curve sparse = thin_curve(curve, stage_points);
  const auto threshold = guess.model->find(ParameterRole::threshold);
  ModelCard start = threshold && contains(free, *threshold) ? scan_threshold(guess, sparse) : guess;
  for (FitRecipe::Stage stage : recipe.stages) {
    std::erase_if(stage.free, [&](ParameterId p) { return !contains(free, p); });
    fit_curve(start, sparse, stage.free, Loss::robust, stage.evaluations);
  }
  std::vector<ModelCard> cards(recipe.starts.size(), start);
  const auto costs = parallel_map(cards.size(), 1, [&](std::size_t k) {
    for (const auto& [p, factor] : recipe.starts[k]) {
      const Extent bounds = fit_bounds(guess, p);
      if (contains(free, p)) cards[k][p] = std::clamp(guess[p] * factor, bounds.low, bounds.high);
    }
    return fit_curve(cards[k], sparse, free, Loss::robust, evaluations_from_each_start).cost;
  });
  return cheapest(cards, costs, start);
}

}  // namespace waferfit
