#include "io/measurements/retests.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace waferfit {
namespace {

/// Voltages that are read back agree to this, in volts, and the steps of a sweep are larger.
constexpr double voltage_grain = 1e-4;
/// Sweeps along different terminals do not share this many biases in a row.
constexpr std::ptrdiff_t shortest_retest = 5;
/// Where this share of a stretch was measured again, the rest are readings that the retest lost, and are as
/// doubtful as their neighbours.
constexpr double replaced_share = 0.8;

/// For each of the points, whether a later one has its bias.
std::vector<char> find_superseded(std::span<const Bias> grid, const std::vector<int>& points) {
  std::vector<std::array<double, 5>> settings;
  for (const int point : points) {
    const Bias& b = grid[point];
    const auto grains = [](double volts) { return std::round(volts / voltage_grain); };
    settings.push_back({grains(b.vg), grains(b.vd), grains(b.vs), grains(b.vb), std::round(b.temp)});
  }
  std::vector<std::size_t> order(points.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t i) { return settings[i]; });
  std::vector<char> superseded(points.size());
  for (std::size_t k = 1; k < order.size(); ++k)
    superseded[order[k - 1]] = settings[order[k - 1]] == settings[order[k]] ? 1 : 0;
  return superseded;
}

}  // namespace

void choose_test(std::span<const Bias> grid, Retests retests, std::vector<int>& points) {
  if (retests == Retests::all) return;
  if (retests == Retests::first) std::ranges::reverse(points);
  std::vector<char> superseded = find_superseded(grid, points);
  const auto repeats = std::ranges::count(superseded, 1);
  if (3 * repeats > std::ssize(points) || !std::ranges::search_n(superseded, shortest_retest, 1).empty()) {
    const auto begin = std::ranges::find(superseded, 1);
    const auto end = std::find(superseded.rbegin(), superseded.rend(), 1).base();
    // Readings that are repeated one by one have no whole test after them.
    const bool in_blocks = superseded.end() - end >= shortest_retest;
    if (in_blocks && static_cast<double>(repeats) >= replaced_share * static_cast<double>(end - begin))
      std::fill(begin, end, 1);
    std::vector<int> kept;
    for (std::size_t i = 0; i < points.size(); ++i) {
      if (superseded[i] == 0) kept.push_back(points[i]);
    }
    points = std::move(kept);
  }
  if (retests == Retests::first) std::ranges::reverse(points);
}

}  // namespace waferfit
