#include "extraction/nominal.hpp"

#include <algorithm>

#include "extraction/curve_fit.hpp"
#include "extraction/first_fit.hpp"
#include "extraction/identifiability.hpp"
#include "extraction/planning.hpp"
#include "extraction/screening.hpp"
#include "model/cards.hpp"
#include "model/fitted_range.hpp"
#include "support/fail.hpp"
#include "support/parallel.hpp"
#include "support/statistics.hpp"
#include "text/spice_text.hpp"

namespace waferfit {
namespace {

/// More would not move the centre of the population.
constexpr std::size_t most_devices_screened = 4000;
constexpr int final_evaluations = 200;
/// Moving a device onto the card need not be exact, since only what it leaves is averaged.
constexpr std::size_t alignment_points = 100;
constexpr int alignment_evaluations = 3;
/// No compact model is this far from a transistor that is what its labels say.
constexpr double implausible_rms = 0.2;

// A spike's error is large in itself, beside the median one, and beside most of its neighbours'.
constexpr double least_spike = 0.1;
constexpr double spike_over_median = 10.0;
constexpr double spike_over_neighbours = 8.0;
constexpr double most_neighbours = 0.6;
constexpr int neighbours_each_side = 2;
// Within this many floors of 0, errors up to this size are noise, which is what the floor is for.
constexpr double noisy_floors = 20.0;
constexpr double largest_noise_error = 5.0;

/// Leaves out large errors that their neighbours do not share. A region that the model fits badly stays in.
Curve without_spikes(const ModelCard& card, const Curve& curve) {
  const std::vector<double> errors = to_std(fit_residuals(card, curve).cwiseAbs());
  const double large = std::max(least_spike, spike_over_median * median(errors));
  const Vector size = drain_currents(card, curve.bias).cwiseAbs().cwiseMax(curve.current.cwiseAbs());
  const int count = static_cast<int>(errors.size());
  const auto is_spike = [&](int i) {
    const bool is_noise = size(i) < noisy_floors * curve.floor && errors[i] < largest_noise_error;
    if (!(errors[i] > large) || is_noise) return false;
    // Points are in order of bias, so the neighbours in the list are neighbours on a transfer curve.
    std::vector<double> around;
    for (int j = std::max(i - neighbours_each_side, 0); j <= std::min(i + neighbours_each_side, count - 1);
         ++j) {
      if (j != i) around.push_back(errors[j]);
    }
    return around.size() >= 2 && errors[i] >= spike_over_neighbours * quantile(around, most_neighbours);
  };
  std::vector<int> kept;
  for (int i = 0; i < count; ++i) {
    if (!is_spike(i)) kept.push_back(i);
  }
  return select_points(curve, kept);
}

/// An average of different transistors is not quite a transistor's curve, and would bend the card. So each is
/// moved onto the card first: what is averaged is only what its usual parameters leave unexplained.
Curve aligned_average(const FittedCard& nominal, std::vector<Curve> curves) {
  ParameterList own = nominal.fitted;
  const ParameterList& usual = nominal.card.model->description().usual_free;
  std::erase_if(own, [&](ParameterId p) {
    return usual.empty() ? info(nominal.card, p).role == ParameterRole::other : !contains(usual, p);
  });
  if (own.empty()) return average_curve(curves);
  const Eigen::ArrayXd centre = drain_currents(nominal.card, curves.front().bias);
  parallel_for(curves.size(), [&](std::size_t d) {
    Curve& curve = curves[d];
    ModelCard card = nominal.card;
    fit_curve(card, thin_curve(select_points(curve, complete_rows(curve.current)), alignment_points), own,
              Loss::robust, alignment_evaluations);
    const Eigen::ArrayXd model = drain_currents(card, curve.bias);
    const Eigen::ArrayXd scale =
        ((centre.square() + square(curve.floor)) / (model.square() + square(curve.floor))).sqrt();
    curve.current = centre + scale * (curve.current.array() - model);
  });
  return average_curve(curves);
}

/// A parameter that varies between devices cannot do so on a limit. A limit of 0 only switches its effect
/// off.
void warn_of_limits(FittedCard& nominal) {
  constexpr double nearness = 1e-3;  // the solver slows down as it comes near
  Names pinned;
  for (const ParameterId p : nominal.card.model->description().usual_free) {
    const Extent range = nominal.card.model->fit_range(nominal.card, p);
    const auto is_at = [&](double limit) { return std::abs(nominal.card[p] / limit - 1.0) < nearness; };
    if (contains(nominal.fitted, p) && (is_at(range.low) || is_at(range.high)))
      pinned.push_back(fmt::format("{} = {:.4g}", info(nominal.card, p).name, nominal.card[p]));
  }
  if (!pinned.empty())
    notify(nominal.warnings,
           "{}: the fit ended on the limit {}; the card suits its data, but that value is not physical",
           nominal.card.name, join(pinned, " and "));
}

/// `curve` comes as the plain average of `central`, and leaves as the aligned one.
void fit_card(FittedCard& nominal, const std::vector<Curve>& central, Curve& curve) {
  const ModelCard guess = nominal.card;
  const FitRecipe recipe = guess.model->recipe(guess, curve.bias);
  ParameterList& free = nominal.fitted = recipe.candidates;
  // One point to spare, so that there is an error to judge by.
  free.resize(std::min(free.size(), std::max<std::size_t>(curve.bias.size(), 2) - 1));
  nominal.card = staged_fit(guess, curve, recipe, free);
  if (central.size() > 1) curve = aligned_average(nominal, central);
  const Curve clean = without_spikes(nominal.card, curve);
  double cost = fit_curve(nominal.card, clean, free, Loss::squares, final_evaluations).cost;
  while (const auto imitator = find_imitator(nominal.card, clean, free)) {
    std::erase(free, *imitator);
    nominal.card = staged_fit(guess, clean, recipe, free);
    cost = fit_curve(nominal.card, clean, free, Loss::squares, final_evaluations).cost;
  }
  hold_loose_parameters(nominal.card, guess, clean, free, cost);
  std::ranges::sort(free);
  guess.model->complete(nominal.card);
  nominal.card.fitted_on = range_of(guess.w, guess.l, curve.bias);
  append(nominal.warnings, recipe.warnings);
  warn_of_limits(nominal);
  if (clean.bias.size() < curve.bias.size())
    notify(nominal.warnings, "{}: {} left out of the nominal fit as spikes; without them its rms is {}",
           guess.name, counted(curve.bias.size() - clean.bias.size(), "point"),
           percent(fit_rms(nominal.card, clean)));
}

/// As fit_card, by a plan. With `is_given`, the card is re-centred.
void fit_card_by_plan(Nominal& nominal, const std::vector<Curve>& central, bool is_given,
                      const CardOptions& options) {
  FittedCard& fit = nominal.fit;
  PlanFit planned = plan_fit({{fit.card, nominal.typical}}, is_given, options, nominal.remarks);
  planned.run_stages();
  fit.fitted = planned.fitted();
  if (central.size() > 1) {
    fit.card = planned.card(0);
    nominal.typical = aligned_average(fit, central);
    planned.replace_curves({nominal.typical});
    planned.repeat_last_stage();
  }
  fit.card = planned.card(0);
  fit.card.fitted_on = range_of(fit.card.w, fit.card.l, nominal.typical.bias);
  nominal.notes = planned.notes(0);
}

ModelCard guess_card(const DeviceModel& model, const CardKey& key, std::span<const Bias> biases,
                     bool by_plan) {
  ModelCard card = model.default_card(key.type());
  card.name = name_of(key);
  card.w = key.w;
  card.l = key.l;
  card.tnom = main_temperature(biases);
  // A plan fits the curves at TNOM first, and then those on both sides of it.
  if (by_plan && !biases.empty()) {
    const auto from_room = [](const Bias& bias) { return std::abs(bias.temp - Bias{}.temp); };
    card.tnom = main_temperature({&*std::ranges::min_element(biases, {}, from_room), 1});
  }
  model.first_guess(card, biases);
  return card;
}

}  // namespace

Nominal extract_nominal(const DeviceModel& model, const CardKey& key, const DeviceList& devices,
                        double chosen_floor, const ModelCard* given, const CardOptions& options) {
  check_gate_direction(devices);
  const DeviceList sample = thin_out(devices, most_devices_screened);
  const DeviceList working = only_ok(sample, screen(sample));
  Nominal nominal;
  const std::vector<Curve> central =
      working.empty() ? std::vector<Curve>{} : central_curves(working, chosen_floor);
  if (!working.empty()) nominal.typical = average_curve(central);
  FittedCard& fit = nominal.fit;
  const bool by_plan = options.scalable || needs_plan(model, options);
  fit.card = given != nullptr ? *given : guess_card(model, key, nominal.typical.bias, by_plan);
  fit.points = nominal.typical.bias.size();
  if (working.empty()) {
    notify(fit.warnings, "{}: no device works as a transistor{}", fit.card.name,
           given != nullptr || options.scalable ? "" : ", so the card holds only guesses");
    return nominal;
  }
  if (options.scalable) return nominal;
  if (given != nullptr ? options.recentre.value_or(options.recipe.has_value()) : by_plan) {
    fit_card_by_plan(nominal, central, given != nullptr, options);
  } else if (given == nullptr) {
    set_oxide(fit.card, options, nominal.remarks);
    fit_card(fit, central, nominal.typical);
  }
  fit.rms = fit_rms(fit.card, nominal.typical);
  if (std::isnan(fit.rms))
    notify(fit.warnings, "{}: the device model's currents are not numbers at the measured biases",
           fit.card.name);
  if (fit.rms >= implausible_rms)
    notify(fit.warnings,
           "{}: the card is {:.0f} % (rms) from the typical device; if that is noise, raise `floor`; else "
           "check the polarity, the size and the biases",
           fit.card.name, 100.0 * fit.rms);
  return nominal;
}

}  // namespace waferfit
