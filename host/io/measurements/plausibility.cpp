#include "io/measurements/plausibility.hpp"

#include <algorithm>
#include <cmath>

#include "model/bias.hpp"
#include "support/strings.hpp"

namespace waferfit {
namespace {

/// The best transistors carry about 2 mA/µm, and have a µ·Cox under 1 mA/V²; cold, a few times that.
constexpr double most_amperes_per_metre = 5e3;
constexpr double most_amperes_per_square_volt = 4e-3;
/// How far below 0 V a threshold may lie, in volts.
constexpr double depletion_margin = 1.0;

/// Without a drain voltage no current flows. Under this share of the largest current, what is read there is
/// leakage or noise, and under any fit's floor. Over the second share it is no offset.
constexpr double least_offset_share = 1e-4;
constexpr double largest_offset_share = 0.1;

/// Amperes that are above any instrument's noise.
constexpr double clear_current = 1e-7;
/// A gate that works changes the current by more than the first factor, and turns it off by the second.
constexpr double gate_control = 2.0;
constexpr double turned_off = 10.0;

bool differ_in_gate_alone(Bias a, const Bias& b) {
  a.vg = b.vg;
  return bias_distance(a, b) < bias_tolerance;
}

/// A short has no unit to be wrong in.
bool follows_gate(const Device& device, std::size_t peak) {
  const std::vector<Bias>& grid = *device.bias;
  bool swept = false;
  for (std::size_t i = 0; i < grid.size(); ++i) {
    if (i == peak || !differ_in_gate_alone(grid[i], grid[peak])) continue;
    swept = true;
    if (gate_control * std::abs(device.id[i]) < std::abs(device.id[peak])) return true;
  }
  return !swept;
}

std::size_t peak_of(const Device& device) {
  return std::ranges::max_element(device.id, {}, [](double current) { return std::abs(current); }) -
         device.id.begin();
}

}  // namespace

PlausibilityCheck::PlausibilityCheck(const std::vector<Bias>& grid, bool source_may_be_at_supply)
    : source_may_be_at_supply_(source_may_be_at_supply) {
  for (std::size_t i = 0; i < grid.size(); ++i) {
    const Bias& bias = grid[i];
    if (bias.vd == bias.vs) unbiased_.push_back(i);
    largest_vgs_ = std::max({largest_vgs_, std::abs(bias.vg - bias.vs), std::abs(bias.vg - bias.vd)});
  }
}

/// The largest current falls away as the gate moves from 0 V to its farthest.
bool PlausibilityCheck::turns_off_with_gate(const Device& device, std::size_t peak) const {
  const std::vector<Bias>& grid = *device.bias;
  std::size_t farthest = peak;
  for (std::size_t i = 0; i < grid.size(); ++i) {
    if (std::abs(grid[i].vg) > std::abs(grid[farthest].vg) && differ_in_gate_alone(grid[i], grid[peak]))
      farthest = i;
  }
  return 2.0 * std::abs(grid[peak].vg) < std::abs(grid[farthest].vg) &&
         turned_off * std::abs(device.id[farthest]) < std::abs(device.id[peak]);
}

void PlausibilityCheck::apply(Device& device, double top, TidyCounts& counts) const {
  if (device.id.empty()) return;
  const double drive = largest_vgs_ + depletion_margin;
  const double per_metre =
      std::min(most_amperes_per_metre, 0.5 * most_amperes_per_square_volt * drive * drive / device.l);
  if (top > per_metre * device.w * device.m && follows_gate(device, peak_of(device)))
    ++counts.of[TidyCounts::too_much_current];

  // The grid ends with the farthest voltages, so most devices need no search.
  const double at_end = std::abs(device.type == Polarity::pmos ? device.id.front() : device.id.back());
  if (source_may_be_at_supply_ && top > clear_current && turned_off * at_end < top &&
      turns_off_with_gate(device, peak_of(device))) {
    ++counts.of[TidyCounts::source_at_supply];
    return;
  }

  double offset = 0.0;
  for (const std::size_t point : unbiased_) offset = std::max(offset, std::abs(device.id[point]));
  if (offset < least_offset_share * top || top < clear_current) return;
  const bool is_offset = offset < largest_offset_share * top;
  ++counts.of[is_offset ? TidyCounts::offset : TidyCounts::current_without_bias];
  for (const std::size_t point : unbiased_) device.id[point] = is_offset ? 0.0 : device.id[point];
}

void refuse_missing_supply(const TidyCounts& counts, std::size_t devices, const Device& example) {
  if (2 * counts.of[TidyCounts::source_at_supply] <= devices) return;
  double supply = 0.0;
  for (const Bias& bias : *example.bias) supply = std::max({supply, std::abs(bias.vg), std::abs(bias.vd)});
  fail(
      "{} of {}: on with the gate at 0 V and off as it rises, as a PMOS is whose source is at the "
      "supply; give that with `constants: vs={:.3g}`",
      counts.of[TidyCounts::source_at_supply], counted(devices, "device"), supply);
}

Notices explain_implausible(const TidyCounts& counts) {
  Notices notices;
  const auto say = [&](TidyCounts::Kind kind, std::string_view what) {
    if (counts.of[kind] > 0) notify(notices, "{}: {}", counted(counts.of[kind], "device"), what);
  };
  say(TidyCounts::too_much_current,
      "more current than a transistor of that size can carry; if it is not in amperes, give `units: id=mA` "
      "or the "
      "like, and otherwise check w, l and m");
  say(TidyCounts::source_at_supply,
      "on with the gate at 0 V and off as it rises; for a PMOS with its source at the supply, give "
      "`constants: vs=VOLTS`");
  say(TidyCounts::offset, "the current without a drain voltage is the meter's offset, and was taken as 0");
  say(TidyCounts::current_without_bias,
      "much current flows without a drain voltage; the gate leaks, or the source is not at the voltage that "
      "was "
      "read (give `constants: vs=VOLTS`)");
  return notices;
}

}  // namespace waferfit
