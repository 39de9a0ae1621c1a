#include "extraction/curve_features.hpp"

#include <numeric>

#include "devices/monitors.hpp"
#include "model/bias.hpp"
#include "model/cards.hpp"

namespace waferfit {
namespace {

/// No parameter analyser resolves less, in amperes. It bounds how deep a fit goes on simulated data.
constexpr double least_noise = 1e-14;
/// The share of the readings, from the smallest up, that the noise is taken from.
constexpr double smallest_share = 0.15;
/// Under this share of a sweep's largest current, the device is off.
constexpr double off_share = 1e-3;
/// Leakage rises with the gate's voltage by less than this share of the subthreshold slope.
constexpr double leakage_slope_share = 0.25;

/// Positive when it flows from the higher end of an NMOS's channel to the lower.
double forward_current(const Curve& curve, int point) {
  return curve.bias[point].vd > curve.bias[point].vs ? curve.current(point) : -curve.current(point);
}

/// Keeps the points at which `value` is highest.
void keep_highest(std::vector<int>& points, const auto& value) {
  double highest = -infinity;
  for (const int i : points) highest = std::max(highest, value(i));
  std::erase_if(points, [&](int i) { return value(i) < highest - bias_tolerance; });
}

}  // namespace

Bias as_nmos(const Bias& bias, Polarity type) {
  const double sign = sign_of(type);
  return {sign * (bias.vg - bias.vs), sign * (bias.vd - bias.vs), 0.0, sign * (bias.vb - bias.vs), bias.temp};
}

bool is_driven(const Bias& bias) { return std::abs(bias.vd - bias.vs) >= bias_tolerance; }

std::vector<Curve> by_temperature(const Curve& curve) {
  std::vector<int> order(curve.bias.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](int i) { return curve.bias[i].temp; });
  std::vector<Curve> parts;
  for (auto first = order.begin(); first != order.end();) {
    const double last = curve.bias[*first].temp + one_temperature_span;
    const auto end = std::find_if(first, order.end(), [&](int i) { return curve.bias[i].temp > last; });
    parts.push_back(select_points(curve, {first, end}));
    first = end;
  }
  return parts;
}

std::vector<std::vector<int>> sweeps_along(std::span<const Bias> biases, double Bias::* terminal,
                                           Polarity type) {
  std::map<std::array<long, 5>, std::vector<int>> by_setting;
  for (int i = 0; i < std::ssize(biases); ++i) {
    Bias rest = biases[i];
    rest.*terminal = 0.0;
    const auto level = [&](double volts) {
      return std::lround(sign_of(type) * volts / (2.5 * bias_tolerance));
    };
    by_setting[{std::lround(rest.temp / one_temperature_span), -level(rest.vb), level(rest.vs),
                level(rest.vd), level(rest.vg)}]
        .push_back(i);
  }
  const auto drive = [&](int i) { return sign_of(type) * biases[i].*terminal; };
  std::vector<std::vector<int>> sweeps;
  std::size_t longest = 0;
  for (auto& [setting, points] : by_setting) {
    if (points.size() < 3) continue;
    std::ranges::stable_sort(points, {}, drive);
    std::vector<double> steps;
    for (std::size_t k = 1; k < points.size(); ++k) steps.push_back(drive(points[k]) - drive(points[k - 1]));
    const double step = median(steps);
    std::vector<int>& sweep = sweeps.emplace_back(1, points[0]);
    for (std::size_t k = 1; k < points.size(); ++k) {
      const double last = drive(sweep.back());
      const bool is_between = k + 1 < points.size() && drive(points[k + 1]) - last <= 1.05 * step;
      if (!is_between && drive(points[k]) > last) sweep.push_back(points[k]);
    }
    longest = std::max(longest, sweep.size());
  }
  // The other terminal's sweeps cross this one's, and form short ones.
  std::erase_if(sweeps, [&](const std::vector<int>& sweep) { return 2 * sweep.size() < longest; });
  return sweeps;
}

double noise_of(const Curve& curve, Polarity type) {
  // A reading's distance from the mean of its neighbours, which for an exponential is the geometric one.
  std::vector<std::pair<double, double>> sizes_and_misses;
  for (const std::vector<int>& sweep : sweeps_along(curve.bias, &Bias::vg, type)) {
    for (std::size_t k = 1; k + 1 < sweep.size() && is_driven(curve.bias[sweep[0]]); ++k) {
      const double before = forward_current(curve, sweep[k - 1]);
      const double here = forward_current(curve, sweep[k]);
      const double after = forward_current(curve, sweep[k + 1]);
      const double share = (curve.bias[sweep[k]].vg - curve.bias[sweep[k - 1]].vg) /
                           (curve.bias[sweep[k + 1]].vg - curve.bias[sweep[k - 1]].vg);
      double miss = std::abs(here - std::lerp(before, after, share));
      if (before > 0.0 && after > 0.0)
        miss = std::min(miss, std::abs(here - before * std::pow(after / before, share)));
      sizes_and_misses.emplace_back(std::abs(before) + std::abs(here) + std::abs(after), miss);
    }
  }
  std::ranges::sort(sizes_and_misses);
  const double largest = curve.current.size() == 0 ? 0.0 : curve.current.cwiseAbs().maxCoeff();
  std::vector<double> misses;
  for (const auto& [size, miss] : sizes_and_misses) {
    if (static_cast<double>(misses.size()) < smallest_share * static_cast<double>(sizes_and_misses.size()) &&
        size < 30.0 * off_share * largest)
      misses.push_back(miss);
  }
  // For normal noise, σ is 1.4826 median misses over √1.5.
  double noise = misses.empty() ? 0.0 : 1.21 * median(misses);

  // Hum and drift are alike in neighbours, but show in currents that flow against the voltage.
  constexpr std::size_t fewest_reversed = 5;
  std::vector<double> reversed;
  for (int i = 0; i < curve.current.size(); ++i) {
    if (is_driven(curve.bias[i]) && forward_current(curve, i) < 0.0)
      reversed.push_back(-forward_current(curve, i));
  }
  if (reversed.size() >= fewest_reversed) noise = std::max(noise, median(reversed));
  return std::max(noise, least_noise);
}

std::optional<int> leakiest_point(const Curve& curve, Polarity type, double noise) {
  std::optional<int> leakiest;
  for (const std::vector<int>& sweep : sweeps_along(curve.bias, &Bias::vg, type)) {
    if (!is_driven(curve.bias[sweep[0]])) continue;
    const auto slope_after = [&](std::size_t k) {
      const auto size = [&](int i) { return std::max(forward_current(curve, i), noise); };
      return std::log(size(sweep[k + 1]) / size(sweep[k])) /
             std::abs(curve.bias[sweep[k + 1]].vg - curve.bias[sweep[k]].vg);
    };
    double steepest = 0.0;
    for (std::size_t k = 0; k + 1 < sweep.size(); ++k) steepest = std::max(steepest, slope_after(k));
    const double first = forward_current(curve, sweep[0]);
    const bool leaks = std::min(first, forward_current(curve, sweep[1])) > clear_of_noise * noise &&
                       first < 10.0 * off_share * forward_current(curve, sweep.back()) &&
                       slope_after(0) < leakage_slope_share * steepest;
    if (leaks && (!leakiest || first > forward_current(curve, *leakiest))) leakiest = sweep[0];
  }
  return leakiest;
}

DeviceFigures figures_of(const Curve& curve, Polarity type, double squares) {
  const auto bias = [&](int i) { return as_nmos(curve.bias[i], type); };
  std::vector<int> points;
  for (int i = 0; i < curve.current.size(); ++i) {
    if (bias(i).vd >= bias_tolerance) points.push_back(i);
  }
  DeviceFigures figures;
  if (points.empty()) return figures;
  keep_highest(points, [&](int i) { return -std::abs(bias(i).vb); });
  const double body = bias(points[0]).vb;

  std::vector<int> on = points;
  keep_highest(on, [&](int i) { return bias(i).vg; });
  keep_highest(on, [&](int i) { return bias(i).vd; });
  figures.on = std::abs(curve.current(on[0]));
  std::erase_if(points, [&](int i) { return std::abs(bias(i).vg) > one_voltage_span; });
  keep_highest(points, [&](int i) { return bias(i).vd; });
  if (!points.empty()) figures.off = std::abs(curve.current(points[0]));

  const double criterion = threshold_amperes_per_square * squares;
  for (const std::vector<int>& sweep : sweeps_along(curve.bias, &Bias::vg, type)) {
    if (bias(sweep[0]).vd < bias_tolerance || std::abs(bias(sweep[0]).vb - body) > one_voltage_span) continue;
    for (std::size_t k = sweep.size() - 1; k > 0; --k) {
      const double below = std::abs(curve.current(sweep[k - 1]));
      const double above = std::abs(curve.current(sweep[k]));
      if (below >= criterion || above < criterion) continue;
      figures.threshold = std::lerp(bias(sweep[k - 1]).vg, bias(sweep[k]).vg,
                                    std::log(criterion / below) / std::log(above / below));
      break;
    }
    break;
  }
  return figures;
}

}  // namespace waferfit
