#include "devices/ekv/fit_batch.hpp"

#include <unordered_map>

#include "devices/ekv/evaluate.hpp"
#include "model/cards.hpp"
#include "support/parallel.hpp"
#include "support/statistics.hpp"

namespace waferfit::ekv {
namespace {

constexpr std::size_t starter_points = 8;
constexpr int starter_steps = 3;
/// The starter reaches this many volts under the threshold, and allows for a usual slope factor on the
/// source.
constexpr double under_threshold = 0.1;
constexpr double usual_slope_factor = 1.3;
/// Wider fits have long, flat valleys.
constexpr int most_common_evaluations = 100;
constexpr int most_wide_evaluations = 300;

/// Points far apart in the bias plane, from just under the threshold upwards. They depend on the grid and
/// the card alone, so that no device's data reaches another's fit.
std::vector<int> choose_starter(const ModelCard& card, const std::vector<core::Terminals<float>>& terminals,
                                const core::Segment& segment) {
  const double threshold = sign_of(card.type) * card[vto] - under_threshold;
  std::vector<int> candidates;
  std::vector<Eigen::Vector2d> places;
  for (const bool picky : {true, false}) {
    for (int i = segment.begin; i < segment.end; ++i) {
      const double overdrive = static_cast<double>(terminals[i].gate) -
                               usual_slope_factor * static_cast<double>(terminals[i].source) - threshold;
      if (picky && (overdrive <= 0.0 || terminals[i].half_vds == 0.0F)) continue;
      candidates.push_back(i);
      places.emplace_back(std::sqrt(std::max(overdrive, 0.0)),
                          std::sqrt(2.0 * static_cast<double>(terminals[i].half_vds)));
    }
    if (candidates.size() >= starter_points) break;
  }
  std::vector<int> chosen;
  std::vector<double> gap(places.size(), infinity);
  for (std::size_t next = places.size() - 1; chosen.size() < starter_points;) {
    chosen.push_back(candidates[next]);
    for (std::size_t i = 0; i < places.size(); ++i)
      gap[i] = std::min(gap[i], (places[i] - places[next]).squaredNorm());
    next = static_cast<std::size_t>(std::ranges::max_element(gap) - gap.begin());
  }
  return chosen;
}

}  // namespace

core::FitSetup make_fit_setup(const ModelCard& card, const ParameterList& free) {
  core::FitSetup setup{};
  setup.structure = kernel_structure(card, free);
  setup.width = kernel_width(free);
  setup.starter_steps = starter_steps;
  setup.max_evaluations =
      setup.width == core::common_parameters ? most_common_evaluations : most_wide_evaluations;
  for (ParameterId i = 0; i < parameter_count; ++i) {
    setup.nominal[i] = static_cast<float>(card[i]);
    setup.unit[i] = static_cast<float>(scale_of(card, i));
    const float start = setup.nominal[i] / setup.unit[i];
    const Extent range = fit_bounds(card, i);
    const bool is_free = contains(free, i);
    setup.bounds.lower[i] = is_free ? std::min(start, static_cast<float>(range.low) / setup.unit[i]) : start;
    setup.bounds.upper[i] = is_free ? std::max(start, static_cast<float>(range.high) / setup.unit[i]) : start;
    const bool in_starter = i < core::common_parameters;
    setup.starter_bounds.lower[i] = in_starter ? setup.bounds.lower[i] : start;
    setup.starter_bounds.upper[i] = in_starter ? setup.bounds.upper[i] : start;
  }
  return setup;
}

void FitBatch::prepare(const ModelCard& card, const core::Structure& structure, Grid& grid) {
  const std::vector<Bias>& bias = *grid.bias;
  grid.segments.emplace_back();
  for (int i = 0; i < std::ssize(bias); ++i) {
    grid.terminals.push_back(
        kernel_terminals(card, structure, terminals_of(card.type, bias[i]), bias[i].temp));
    if (i == 0 || bias[i].temp != bias[i - 1].temp)
      grid.segments.push_back({i, i, core::temperature<float>(bias[i].temp, card.tnom)});
    ++grid.segments.back().end;
  }
  const core::Segment longest =
      *std::ranges::max_element(grid.segments, {}, [](const core::Segment& s) { return s.end - s.begin; });
  grid.starter = choose_starter(card, grid.terminals, longest);
  grid.segments.front() = {0, static_cast<int>(grid.starter.size()), longest.temperature};
}

FitBatch::FitBatch(const ModelCard& card, const core::Structure& structure, const DeviceList& devices,
                   double chosen_floor)
    : items_(devices.size()) {
  std::unordered_map<const void*, const Grid*> known;
  grid_of_item_.reserve(devices.size());
  const Grid* last = nullptr;
  for (const auto* bias : parallel_map(devices.size(), devices_per_task,
                                       [&](std::size_t i) { return devices[i]->bias.get(); })) {
    if (last == nullptr || last->bias != bias) {
      const Grid*& filed = known[bias];
      if (filed == nullptr) filed = &grids_.emplace_back(Grid{bias});
      last = filed;
    }
    grid_of_item_.push_back(last);
  }
  parallel_for(grids_.size(), [&](std::size_t i) { prepare(card, structure, grids_[i]); });
  parallel_ranges(devices.size(), devices_per_task, [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) {
      const Device& device = *devices[i];
      const Grid& grid = *grid_of_item_[i];
      items_[i] = {grid.terminals.data(),
                   grid.segments.data(),
                   static_cast<int>(grid.segments.size()),
                   grid.starter.data(),
                   device.id.data(),
                   1.0 / device.m,
                   static_cast<float>(device.m / floor_of(device, chosen_floor))};
    }
  });
}

}  // namespace waferfit::ekv
