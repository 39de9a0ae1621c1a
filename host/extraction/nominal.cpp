#include "extraction/nominal.hpp"

#include <numeric>

#include "core/ekv_conditions.hpp"
#include "extraction/curve_fit.hpp"
#include "extraction/screening.hpp"
#include "io/card_writer.hpp"
#include "model/bias.hpp"
#include "model/evaluate.hpp"
#include "model/fitted_range.hpp"
#include "model/parameters.hpp"
#include "support/parallel.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

using P = Parameter;

/// Values that the size and the supply suggest. Those that DC data cannot tell stay in the card.
Card physical_guess(const CardKey& key, const Curve& curve) {
  Card card = default_card(key.type());
  card.name = card_name(name_of(key.type()), key.w, key.l);
  card.w = key.w;
  card.l = key.l;
  card.tnom = main_temperature(curve.bias);
  double supply = 1.0;
  for (const Bias& bias : curve.bias) supply = std::max(supply, std::abs(bias.vg - bias.vs));
  constexpr double oxide_field = 5e8;  // V/m, what gate oxides are run at
  card[P::cox] = std::stod(fmt::format("{:.2g}", core::oxide_permittivity * oxide_field / supply));
  card[P::xj] = std::clamp(key.l / 3.0, 1e-8, 2e-7);
  card[P::ucrit] = std::max(key.pmos ? 1.2e7 : 4e6, 0.3 / key.l);
  card[P::gamma] = 0.5;
  card[P::phi] = 0.8;
  card[P::theta] = 0.1;
  card[P::e0] = card[P::leta] = card[P::weta] = 0.0;
  return card;
}

Curve thin_curve(const Curve& curve, std::size_t most) {
  if (curve.bias.size() <= most) return curve;
  std::vector<int> points;
  for (std::size_t i = 0; i < most; ++i)
    points.push_back(static_cast<int>(golden_fraction(i) * static_cast<double>(curve.bias.size())));
  std::ranges::sort(points);
  return select_points(curve, points);
}

/// Scales KP by the median current ratio, and returns how far the card then is from the curve.
double match_gain(Card& card, const Curve& curve) {
  const Vector model = drain_currents(card, curve.bias);
  std::vector<double> ratios;
  for (Index i = 0; i < model.size(); ++i) {
    if (std::abs(curve.current(i)) > 30.0 * curve.floor && model(i) * curve.current(i) > 0.0)
      ratios.push_back(curve.current(i) / model(i));
  }
  const double gain = ratios.empty() ? 1.0 : median(ratios);
  card[P::kp] = std::clamp(gain * card[P::kp], info(P::kp).fit_low, info(P::kp).fit_high);
  double cost = 0.0;
  for (Index i = 0; i < model.size(); ++i)
    cost += std::abs(std::asinh(gain * model(i) / curve.floor) - std::asinh(curve.current(i) / curve.floor));
  return cost;
}

/// Scans the threshold over the gate range.
void guess_threshold_and_gain(Card& card, const Curve& curve) {
  const double sign = sign_of(card.type);
  const auto [low, high] =
      std::ranges::minmax(curve.bias, {}, [&](const Bias& b) { return sign * (b.vg - b.vs); });
  const double first = std::min(sign * (low.vg - low.vs), 0.0) - 0.3;
  const double last = sign * (high.vg - high.vs) + 0.3;
  constexpr int steps = 30;
  std::vector<Card> trials(steps + 1, card);
  const auto costs = parallel_map(trials.size(), 1, [&](std::size_t step) {
    trials[step][P::vto] = sign * std::lerp(first, last, static_cast<double>(step) / steps);
    return match_gain(trials[step], curve);
  });
  double best = infinity;
  for (std::size_t step = 0; step < trials.size(); ++step) {
    if (!(costs[step] < best)) continue;
    best = costs[step];
    card = trials[step];
  }
}

/// Leaves out spikes: large errors that their neighbours do not share. A region that EKV fits badly stays in,
/// and so does noise near the floor, which is what the floor is for.
Curve without_spikes(const Card& card, const Curve& curve) {
  const std::vector<double> errors = to_std(fit_residuals(card, curve).cwiseAbs());
  const double threshold = std::max(0.1, 10.0 * median(errors));
  const Vector size = drain_currents(card, curve.bias).cwiseAbs().cwiseMax(curve.current.cwiseAbs());
  const int count = static_cast<int>(errors.size());
  std::vector<int> kept;
  for (int i = 0; i < count; ++i) {
    std::vector<double> around;
    // Points are in order of bias, so the neighbours in the list are neighbours on a transfer curve.
    for (int j = std::max(i - 2, 0); errors[i] > threshold && j <= std::min(i + 2, count - 1); ++j) {
      if (j != i) around.push_back(errors[j]);
    }
    if (around.size() < 2 || (size(i) < 20.0 * curve.floor && errors[i] < 5.0) ||
        errors[i] < 8.0 * quantile(around, 0.6))
      kept.push_back(i);
  }
  return select_points(curve, kept);
}

bool has_one_nonzero_body_bias(const Curve& curve) {
  return !coverage_of(curve.bias).body_voltages && std::ranges::none_of(curve.bias, [](const Bias& b) {
    return std::abs(b.vb - b.vs) <= one_voltage_span;
  });
}

/// The parameters worth trying, the most telling first. WETA, DW, DL, Q0 and LK never are: they say how sizes
/// differ, and at one size would only stand in for GAMMA, KP and VTO.
std::vector<P> candidates_for(const Curve& curve) {
  const Coverage coverage = coverage_of(curve.bias);
  std::vector<P> candidates;
  for (const P p : {P::kp, P::vto, P::ucrit, P::lambda, P::gamma, P::theta, P::leta, P::phi, P::xj, P::tcv,
                    P::bex, P::ucex}) {
    // With one body bias, PHI would only stand in for GAMMA. GAMMA is then known from the slope factor alone,
    // which is harmless at vb = vs, and elsewhere would set the distance to VTO.
    if (p == P::phi && !coverage.body_voltages) continue;
    if (p == P::gamma && has_one_nonzero_body_bias(curve)) continue;
    if (coverage.reveals(p) && candidates.size() + 1 < std::max<std::size_t>(curve.bias.size(), 2))
      candidates.push_back(p);
  }
  return candidates;
}

/// The first parameter that only imitates more telling ones: they reproduce nearly all of its effect, and
/// what is left is lost in the misfit. A fit would buy a little rms with it, at values that hold nowhere
/// else.
std::optional<P> find_imitator(const Card& card, const Curve& curve, const std::vector<P>& free) {
  // Parameters that measured silicon does determine keep over 1 % of their effect to themselves.
  constexpr double least_own_share = 0.01;
  const Matrix effects = weighted_jacobian(card, curve, free);
  const double misfit = fit_residuals(card, curve).norm();
  for (Index j = 1; j < effects.cols(); ++j) {
    const Matrix earlier = effects.leftCols(j);
    const double own = (effects.col(j) - earlier * least_squares(earlier, effects.col(j))).norm();
    if (own < least_own_share * effects.col(j).norm() && own < misfit) return free[j];
  }
  return std::nullopt;
}

/// Gain and threshold, then the slope and mobility, then the short-channel effects from several starts:
/// those trade off against each other, and have local minima.
Card staged_fit(const Card& guess, const Curve& curve, const std::vector<P>& free) {
  const Curve sparse = thin_curve(curve, 250);
  const auto among_free = [&](std::vector<P> wanted) {
    std::erase_if(wanted, [&](P p) { return std::ranges::find(free, p) == free.end(); });
    return wanted;
  };
  Card start = guess;
  if (!among_free({P::vto}).empty()) guess_threshold_and_gain(start, sparse);
  fit_curve(start, sparse, among_free({P::vto, P::kp}), Loss::robust, 10);
  fit_curve(start, sparse, among_free({P::vto, P::kp, P::gamma, P::theta, P::ucrit, P::tcv, P::bex}),
            Loss::robust, 20);
  constexpr std::array<std::array<double, 3>, 3> factors{{{1.0, 1.0, 1.0}, {3.0, 4.0, 0.2}, {0.3, 0.5, 5.0}}};
  std::vector<Card> cards(factors.size(), start);
  std::vector<double> costs(factors.size());
  parallel_for(factors.size(), [&](std::size_t k) {
    const auto& [lambda, field, junction] = factors[k];
    for (const P p : among_free({P::lambda, P::ucrit, P::xj})) {
      const Range range = fit_range(guess, p, guess.w, guess.l);
      cards[k][p] = std::clamp(guess[p] * (p == P::lambda ? lambda : (p == P::xj ? junction : field)),
                               range.low, range.high);
    }
    costs[k] = fit_curve(cards[k], sparse, free, Loss::robust, 60);
  });
  const auto best = std::ranges::min_element(costs);
  return *best < infinity ? cards[best - costs.begin()] : start;
}

/// Puts back to its guess each parameter that is loosely determined and whose loss the others make good.
void fix_unidentified(Card& card, const Card& guess, const Curve& curve, std::vector<P>& free, double cost) {
  for (auto j = std::ssize(free) - 1; j >= 2; --j) {
    // Exact data would otherwise pin parameters through differences that no instrument resolves.
    const double variance =
        std::max(cost / static_cast<double>(std::max<std::size_t>(
                            curve.bias.size() - std::min(curve.bias.size(), free.size()), 1)),
                 1e-10);
    if (relative_errors(card, curve, free)(j) * std::sqrt(variance) < 0.3) continue;
    Card trial = card;
    trial[free[j]] = guess[free[j]];
    std::vector<P> fewer = free;
    fewer.erase(fewer.begin() + j);
    const double trial_cost = fit_curve(trial, curve, fewer, Loss::squares, 60);
    if (!(trial_cost - cost < 9.0 * variance)) continue;
    card = trial;
    free = fewer;
    cost = trial_cost;
  }
}

/// An average of different transistors is not quite a transistor's curve, and would bend the card. So each is
/// moved onto the card first: what is averaged is only what its own main parameters leave unexplained.
Curve aligned_average(const NominalCard& nominal, std::vector<Curve> curves) {
  std::vector<P> own = nominal.fitted;
  std::erase_if(own, [](P p) { return p > P::lambda; });
  const Eigen::ArrayXd centre = drain_currents(nominal.card, curves.front().bias);
  parallel_for(curves.size(), [&](std::size_t d) {
    Curve& curve = curves[d];
    Card card = nominal.card;
    fit_curve(card, thin_curve(select_points(curve, complete_rows(curve.current)), 100), own, Loss::robust,
              3);
    const Eigen::ArrayXd model = drain_currents(card, curve.bias);
    const Eigen::ArrayXd scale =
        ((centre.square() + square(curve.floor)) / (model.square() + square(curve.floor))).sqrt();
    curve.current = centre + scale * (curve.current.array() - model);
  });
  return average_curve(curves);
}

/// `curve` comes as the plain average of `central`, and leaves as the aligned one.
void fit_card(NominalCard& nominal, const std::vector<Curve>& central, Curve& curve) {
  const Card guess = nominal.card;
  nominal.fitted = candidates_for(curve);
  nominal.card = staged_fit(guess, curve, nominal.fitted);
  if (central.size() > 1) curve = aligned_average(nominal, central);
  const Curve clean = without_spikes(nominal.card, curve);
  double cost = fit_curve(nominal.card, clean, nominal.fitted, Loss::squares, 200);
  while (const auto imitator = find_imitator(nominal.card, clean, nominal.fitted)) {
    std::erase(nominal.fitted, *imitator);
    nominal.card = staged_fit(guess, clean, nominal.fitted);
    cost = fit_curve(nominal.card, clean, nominal.fitted, Loss::squares, 200);
  }
  fix_unidentified(nominal.card, guess, clean, nominal.fitted, cost);
  std::ranges::sort(nominal.fitted);
  if (has_one_nonzero_body_bias(curve))
    notify(nominal.warnings,
           "{}: the only body bias is vbs = {:.3g} V, which cannot tell GAMMA from VTO. GAMMA is held at a "
           "guess, so "
           "the card holds at that body bias alone; measure a second one, such as 0 V",
           guess.name, curve.bias[0].vb - curve.bias[0].vs);
  if (clean.bias.size() < curve.bias.size()) {
    notify(nominal.warnings, "{}: {} left out of the nominal fit as spikes; without them its rms is {:.1f} %",
           guess.name, counted(curve.bias.size() - clean.bias.size(), "point"),
           100.0 * fit_rms(nominal.card, clean));
  }
}

}  // namespace

Nominal extract_nominal(const CardKey& key, const DeviceList& devices, double chosen_floor,
                        const Card* given) {
  check_gate_direction(devices);
  const DeviceList sample = thin_out(devices, 4000);
  const DeviceList working = only_ok(sample, screen(sample));
  Nominal nominal;
  const std::vector<Curve> central =
      working.empty() ? std::vector<Curve>{} : central_curves(working, chosen_floor);
  if (!working.empty()) nominal.typical = average_curve(central);
  NominalCard& fit = nominal.fit;
  fit.card = given != nullptr ? *given : physical_guess(key, nominal.typical);
  fit.devices = devices.size();
  fit.points = nominal.typical.bias.size();
  if (working.empty()) {
    notify(fit.warnings, "{}: no device works as a transistor{}", fit.card.name,
           given != nullptr ? "" : ", so the card holds only guesses");
    return nominal;
  }
  if (given == nullptr) {
    fit_card(fit, central, nominal.typical);
    fit.card.fitted_on = range_of(key.w, key.l, nominal.typical.bias);
  }
  fit.rms = fit_rms(fit.card, nominal.typical);
  if (!(fit.rms < 0.2))
    notify(fit.warnings,
           "{}: the card is {:.0f} % (rms) from the typical device; if that is noise, raise --floor; else "
           "check the polarity, the size and the biases",
           fit.card.name, 100.0 * fit.rms);
  return nominal;
}

std::vector<NominalCard> fit_nominal(const Measurements& measurements, const NominalOptions& options) {
  const auto by_key = group_devices(measurements.devices);
  const std::vector<std::pair<CardKey, DeviceList>> groups(by_key.begin(), by_key.end());
  std::vector<NominalCard> cards(groups.size());
  parallel_for(groups.size(), [&](std::size_t i) {
    cards[i] = extract_nominal(groups[i].first, groups[i].second, options.floor).fit;
  });
  return cards;
}

}  // namespace waferfit
