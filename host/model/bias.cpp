#include "model/bias.hpp"

#include <fmt/format.h>

#include "support/statistics.hpp"

namespace waferfit {

int find_bias(std::span<const Bias> grid, const Bias& wanted, double tolerance) {
  int nearest = -1;
  for (int i = 0; i < std::ssize(grid); ++i) {
    const double distance = bias_distance(grid[i], wanted);
    if (distance < tolerance) {
      tolerance = distance;
      nearest = i;
    }
  }
  return nearest;
}

double BiasLookup::current(std::span<const double> currents) const {
  if (first < 0) return not_a_number;
  if (second < 0) return currents[first];
  const double a = currents[first];
  const double b = currents[second];
  return a * b > 0.0 ? a * std::pow(b / a, share) : std::lerp(a, b, share);
}

BiasLookup look_up(std::span<const Bias> grid, const Bias& wanted, double widest_gap) {
  if (const int exact = find_bias(grid, wanted); exact >= 0) return {exact};
  for (const auto axis : {&Bias::vg, &Bias::vd}) {
    int below = -1;
    int above = -1;
    for (int i = 0; i < std::ssize(grid); ++i) {
      Bias moved = grid[i];
      moved.*axis = wanted.*axis;
      if (bias_distance(moved, wanted) >= bias_tolerance) continue;
      int& side = grid[i].*axis < wanted.*axis ? below : above;
      if (side < 0 || std::abs(grid[i].*axis - wanted.*axis) < std::abs(grid[side].*axis - wanted.*axis))
        side = i;
    }
    if (below < 0 || above < 0) continue;
    const double gap = grid[above].*axis - grid[below].*axis;
    if (gap <= widest_gap) return {below, above, (wanted.*axis - grid[below].*axis) / gap};
  }
  return {};
}

Coverage coverage_of(std::span<const Bias> biases) {
  const auto varies = [&](const auto& value, double tolerance) {
    double low = infinity;
    double high = -infinity;
    for (const Bias& bias : biases) {
      if (std::abs(bias.vd - bias.vs) < bias_tolerance) continue;
      low = std::min(low, value(bias));
      high = std::max(high, value(bias));
    }
    return high - low > tolerance;
  };
  return {varies([](const Bias& b) { return std::abs(b.vd - b.vs); }, one_voltage_span),
          varies([](const Bias& b) { return b.vg - b.vs; }, one_voltage_span),
          varies([](const Bias& b) { return b.vb - b.vs; }, one_voltage_span),
          varies([](const Bias& b) { return b.temp; }, one_temperature_span)};
}

int count_levels(std::vector<double> values, double tolerance) {
  std::ranges::sort(values);
  int levels = 0;
  double start = -infinity;
  for (const double value : values) {
    if (value - start <= tolerance) continue;
    start = value;
    ++levels;
  }
  return levels;
}

std::string describe(const Bias& bias) {
  std::string text = fmt::format("vg={:.4g} vd={:.4g}", bias.vg, bias.vd);
  if (bias.vs != 0.0) text += fmt::format(" vs={:.4g}", bias.vs);
  if (bias.vb != 0.0) text += fmt::format(" vb={:.4g}", bias.vb);
  if (bias.temp != Bias{}.temp) text += fmt::format(" temp={:.4g}", bias.temp);
  return text;
}

}  // namespace waferfit
