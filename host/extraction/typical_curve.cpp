#include "extraction/typical_curve.hpp"

#include <numeric>

#include "model/bias.hpp"
#include "model/cards.hpp"
#include "support/parallel.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

constexpr std::size_t most_candidates = 1000;
constexpr std::size_t most_averaged = 32;

/// Numbers that follow the gain, the threshold and the output conductance.
std::array<double, 3> shape_of(const Device& device) {
  const Vector size = to_vector(device.id).cwiseAbs();
  const double top = size.maxCoeff();
  return {std::log(top / device.m), size.mean() / top, (size.array() / top + 1e-4).sqrt().sqrt().mean()};
}

/// The most central devices first.
DeviceList by_centrality(const DeviceList& devices) {
  const auto shapes = parallel_map(devices.size(), 64, [&](std::size_t i) { return shape_of(*devices[i]); });
  std::vector<double> distance(devices.size());
  for (std::size_t k = 0; k < 3; ++k) {
    std::vector<double> feature;
    feature.reserve(shapes.size());
    for (const auto& shape : shapes) feature.push_back(shape[k]);
    const double centre = median(feature);
    const double spread = std::max(robust_sd(feature), 1e-9);
    for (std::size_t i = 0; i < devices.size(); ++i) distance[i] += square((feature[i] - centre) / spread);
  }
  std::vector<std::size_t> order(devices.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t i) { return distance[i]; });
  DeviceList sorted;
  for (const std::size_t i : order) sorted.push_back(devices[i]);
  return sorted;
}

/// The device's currents at the biases of `grid`, NaN where it has none.
std::vector<double> currents_on(const std::vector<Bias>& grid, const Device& device) {
  std::vector<double> currents;
  for (std::size_t i = 0; i < grid.size(); ++i) {
    const bool in_step = i < device.id.size() && bias_distance(grid[i], (*device.bias)[i]) < bias_tolerance;
    const int at =
        in_step ? static_cast<int>(i) : (grid.size() > 5000 ? -1 : find_bias(*device.bias, grid[i]));
    currents.push_back(at < 0 ? not_a_number : device.id[at] / device.m);
  }
  return currents;
}

double mean_without_spikes(std::vector<double> values) {
  const double centre = median(values);
  const double reach = 6.0 * robust_sd(values);
  std::erase_if(values, [&](double value) { return std::abs(value - centre) > reach; });
  return values.empty() ? centre : mean_of(values);
}

}  // namespace

Curve curve_of(const Device& device, double chosen_floor) {
  return {*device.bias, to_vector(device.id) / device.m, floor_of(device, chosen_floor) / device.m};
}

std::vector<Curve> central_curves(const DeviceList& working_devices, double chosen_floor) {
  DeviceList candidates = thin_out(working_devices, most_candidates);
  std::vector<double> counts;
  for (const Device* device : candidates) counts.push_back(static_cast<double>(device->id.size()));
  const double usual_count = quantile(counts, 0.6);
  std::erase_if(candidates, [&](const Device* device) {
    return static_cast<double>(device->id.size()) < 0.9 * usual_count;
  });

  DeviceList central = by_centrality(candidates);
  central.resize(std::clamp<std::size_t>(central.size() / 4, 1, most_averaged));
  const Device& reference =
      **std::ranges::max_element(central, {}, [](const Device* device) { return device->id.size(); });
  const Curve grid = curve_of(reference, chosen_floor);
  std::vector<Curve> curves;
  for (const Device* device : central) {
    const std::vector<double> currents = currents_on(grid.bias, *device);
    if (10 * finite_only(currents).size() >= 9 * currents.size())
      curves.push_back({grid.bias, to_vector(currents), grid.floor});
  }
  return curves;
}

Curve average_curve(const std::vector<Curve>& curves) {
  Curve average = curves.front();
  for (Index i = 0; i < average.current.size(); ++i) {
    std::vector<double> readings;
    readings.reserve(curves.size());
    for (const Curve& curve : curves) readings.push_back(curve.current(i));
    average.current(i) = mean_without_spikes(finite_only(readings));
  }
  return average;
}

Curve select_points(const Curve& curve, const std::vector<int>& points) {
  Curve part{{}, select_rows(curve.current, points), curve.floor};
  for (const int i : points) part.bias.push_back(curve.bias[i]);
  return part;
}

Vector fit_residuals(const ModelCard& card, const Curve& curve) {
  return (drain_currents(card, curve.bias) - curve.current).array() /
         (curve.current.array().square() + square(curve.floor)).sqrt();
}

double fit_rms(const ModelCard& card, const Curve& curve) {
  return fit_residuals(card, curve).norm() / std::sqrt(static_cast<double>(curve.bias.size()));
}

double main_temperature(std::span<const Bias> grid) {
  std::map<double, int> counts;
  for (const Bias& bias : grid) ++counts[std::round(bias.temp * 10.0) / 10.0];
  // Of equally common ones, the nearest to room temperature.
  const auto rank = [](const auto& entry) {
    return entry.second - 1e-4 * std::abs(entry.first - Bias{}.temp);
  };
  return counts.empty() ? Bias{}.temp : std::ranges::max_element(counts, {}, rank)->first;
}

}  // namespace waferfit
