#include "extraction/screening.hpp"

#include <unordered_map>

#include "model/bias.hpp"
#include "model/cards.hpp"
#include "support/fail.hpp"
#include "support/parallel.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

/// A dead device passes less than this share of its peers' on-current, or less than `dead_amperes`.
constexpr double dead_share = 2e-4;
constexpr double dead_amperes = 1e-11;
/// Across this gate swing, in volts, even a device deep in strong inversion changes by more than
/// `gate_effect`.
constexpr double telling_swing = 0.3;
constexpr double gate_effect = 1.05;

/// Under this on-current, in amperes, readings may be an instrument's noise. A transistor's all have the sign
/// of its drain voltage, where noise cancels to under this share.
constexpr double highest_noise = 1e-7;
constexpr double least_net_share = 0.5;

/// How much the source's and the drain's voltage count, beside the gate's, in where a transistor conducts
/// most.
constexpr double source_weight = 1.3;
constexpr double drain_weight = 0.3;
/// A short has this many readings in compliance for each that is not, or this many times its peers' current.
constexpr int clipped_for_each_point = 9;
constexpr double shorted_multiple = 1e3;
/// Where the gate has no effect, less than this share of the peers' current is a leak, and more a short.
constexpr double leak_share = 0.5;
/// A device works backwards when its off-current is above noise, and this many times its on-current.
constexpr double backwards_multiple = 10.0;
constexpr std::size_t devices_for_direction = 200;

/// The point where a device should conduct most, and the one below it where it should conduct least.
struct OnAndOff {
  int on = -1;
  int off = -1;  // -1 when the gate is not swept far enough to tell
};

OnAndOff find_on_and_off(const std::vector<Bias>& grid, Polarity type) {
  OnAndOff found;
  double best = -infinity;
  for (int i = 0; i < std::ssize(grid); ++i) {
    const auto from_bulk = [&](double volts) { return sign_of(type) * (volts - grid[i].vb); };
    const double vds = std::abs(from_bulk(grid[i].vd) - from_bulk(grid[i].vs));
    const double source = std::min(from_bulk(grid[i].vd), from_bulk(grid[i].vs));
    const double drive = from_bulk(grid[i].vg) - source_weight * source + drain_weight * vds;
    if (vds < bias_tolerance || drive <= best) continue;
    best = drive;
    found.on = i;
  }
  double widest = telling_swing;
  for (int i = 0; found.on >= 0 && i < std::ssize(grid); ++i) {
    Bias moved = grid[i];
    moved.vg = grid[found.on].vg;
    const double swing = sign_of(type) * (moved.vg - grid[i].vg);
    if (swing <= widest || bias_distance(moved, grid[found.on]) >= bias_tolerance) continue;
    widest = swing;
    found.off = i;
  }
  return found;
}

/// It needs no working peers to compare with, so it also tells a wafer that was never contacted.
bool reads_only_noise(const Device& device) {
  double net = 0.0;
  double gross = 0.0;
  for (std::size_t i = 0; i < device.id.size(); ++i) {
    const double power = device.id[i] * ((*device.bias)[i].vd - (*device.bias)[i].vs);
    net += power;
    gross += std::abs(power);
  }
  return std::abs(net) < least_net_share * gross;
}

struct Conduction {
  double on = not_a_number;  // amperes per parallel device
  double off = not_a_number;
};

std::vector<Conduction> conductions(const DeviceList& devices) {
  std::vector<Conduction> result(devices.size());
  parallel_ranges(devices.size(), devices_per_task, [&](std::size_t begin, std::size_t end) {
    std::unordered_map<const void*, OnAndOff> by_grid;
    for (std::size_t k = begin; k < end; ++k) {
      const Device& device = *devices[k];
      const auto [entry, fresh] = by_grid.try_emplace(device.bias.get());
      if (fresh) entry->second = find_on_and_off(*device.bias, device.type);
      const auto at = [&](int i) { return i < 0 ? not_a_number : std::abs(device.id[i]) / device.m; };
      result[k] = {at(entry->second.on), at(entry->second.off)};
    }
  });
  return result;
}

bool gate_is_idle(const Conduction& c) { return c.on < gate_effect * c.off; }

FitStatus judge_device(const Device& device, const Conduction& c, double typical) {
  if (device.clipped_points > clipped_for_each_point * std::ssize(device.id)) return FitStatus::shorted;
  if (std::isnan(c.on)) return FitStatus::too_few_points;
  if (c.on < dead_amperes || c.on < dead_share * typical) return FitStatus::dead;
  if (c.on < highest_noise && reads_only_noise(device)) return FitStatus::dead;
  if (c.on > shorted_multiple * typical) return FitStatus::shorted;
  if (!gate_is_idle(c)) return FitStatus::ok;
  return c.on < leak_share * typical ? FitStatus::leaky : FitStatus::shorted;
}

}  // namespace

std::vector<FitStatus> screen(const DeviceList& devices, std::size_t fewest_points) {
  const std::vector<Conduction> all = conductions(devices);
  std::vector<double> working;
  working.reserve(all.size());
  for (const Conduction& c : all) {
    if (c.on > dead_amperes && !gate_is_idle(c)) working.push_back(c.on);
  }
  // The upper quartile still belongs to working devices when more than half are dead.
  const double typical = quantile(std::move(working), 0.75);
  std::vector<FitStatus> statuses(devices.size());
  parallel_ranges(devices.size(), devices_per_task, [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) {
      statuses[i] = judge_device(*devices[i], all[i], typical);
      if (statuses[i] == FitStatus::ok && devices[i]->id.size() < fewest_points)
        statuses[i] = FitStatus::too_few_points;
    }
  });
  return statuses;
}

DeviceList only_ok(const DeviceList& devices, std::span<const FitStatus> statuses) {
  DeviceList kept;
  kept.reserve(devices.size());
  for (std::size_t i = 0; i < devices.size(); ++i) {
    if (statuses[i] == FitStatus::ok) kept.push_back(devices[i]);
  }
  return kept;
}

void check_gate_direction(const DeviceList& devices) {
  const std::vector<Conduction> all = conductions(thin_out(devices, devices_for_direction));
  const auto backwards = std::ranges::count_if(
      all, [](const Conduction& c) { return c.off > highest_noise && c.off > backwards_multiple * c.on; });
  if (2 * backwards <= std::ssize(all)) return;
  fail(
      "the devices with W = {:g}, L = {:g} were taken for {}, but they turn off as the gate is driven on. "
      "For a PMOS with its source at the supply, "
      "give `constants: vs=VOLTS`; otherwise give the polarity with `constants: type=nmos` or pmos",
      devices[0]->w, devices[0]->l, name_of(devices[0]->type));
}

}  // namespace waferfit
