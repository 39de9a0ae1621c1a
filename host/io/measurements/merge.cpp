#include "io/measurements/merge.hpp"

#include <algorithm>
#include <utility>

#include "io/limits.hpp"
#include "support/parallel.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

auto numbers_of(const Fragment& fragment) {
  const Device& d = fragment.device;
  const double type = fragment.type_stated ? -static_cast<int>(d.type) : 0.0;
  return std::array{d.die_y.value,
                    d.die_x.value,
                    type,
                    d.l,
                    d.w,
                    d.m,
                    d.site_y.value_or(-infinity),
                    d.site_x.value_or(-infinity)};
}

std::string identity_of(const Fragment& fragment) {
  const Device& d = fragment.device;
  const auto numbers = numbers_of(fragment);
  std::string key(reinterpret_cast<const char*>(numbers.data()), sizeof numbers);
  for (const std::string* text : {&d.lot, &d.wafer, &d.dut, &d.layout, &d.card})
    key.append(*text).push_back('\0');
  return key;
}

/// Equivalent exactly when the identities are equal.
std::partial_ordering compare_identities(const Fragment& a, const Fragment& b) {
  for (const auto text : {&Device::lot, &Device::wafer}) {
    if (a.device.*text != b.device.*text) return natural_compare(a.device.*text, b.device.*text) <=> 0;
  }
  if (const auto order = numbers_of(a) <=> numbers_of(b); std::is_neq(order)) return order;
  if (a.device.card != b.device.card) return a.device.card <=> b.device.card;
  const int order = natural_compare(a.device.dut, b.device.dut);
  return order != 0 ? order <=> 0 : a.device.layout <=> b.device.layout;
}

std::size_t ascending_length(const std::vector<Fragment>& run) {
  const auto last = std::ranges::adjacent_find(
      run, [](const Fragment& a, const Fragment& b) { return !std::is_lt(compare_identities(a, b)); });
  return std::min(static_cast<std::size_t>(last - run.begin()) + 1, run.size());
}

}  // namespace

std::string describe(const Device& device) {
  Names parts;
  if (!device.lot.empty()) parts.push_back("lot " + device.lot);
  if (!device.wafer.empty()) parts.push_back("wafer " + device.wafer);
  if (!device.die_x.text.empty())
    parts.push_back(fmt::format("die ({}, {})", device.die_x.text, device.die_y.text));
  parts.push_back("device " + device.dut);
  return join(parts);
}

Fragment& FragmentMerger::first_of(Fragment& fragment) {
  if (by_identity_.empty()) {
    const auto order =
        devices_.empty() ? std::partial_ordering::less : compare_identities(*devices_.back(), fragment);
    if (std::is_lt(order)) return fragment;
    if (std::is_eq(order)) return *devices_.back();
    for (Fragment* earlier : devices_) by_identity_.emplace(identity_of(*earlier), earlier);
  }
  return *by_identity_.try_emplace(identity_of(fragment), &fragment).first->second;
}

void FragmentMerger::join_to(Device& device, const Device& more) {
  std::vector<Bias>& grid = joined_grids_.try_emplace(&device, *device.bias).first->second;
  grid.insert(grid.end(), more.bias->begin(), more.bias->end());
  device.id.insert(device.id.end(), more.id.begin(), more.id.end());
  device.invalid_points += more.invalid_points;
  device.clipped_points += more.clipped_points;
  if (grid.size() > limits::points_per_device) {
    fail("{} has more points than the limit of {}; is a column that tells devices apart missing?",
         describe(device), limits::points_per_device);
  }
}

void FragmentMerger::add_all(std::vector<std::vector<Fragment>> runs) {
  const auto ascending =
      parallel_map(runs.size(), 8, [&](std::size_t k) { return ascending_length(runs[k]); });
  for (std::size_t k = 0; k < runs.size(); ++k) add(std::move(runs[k]), ascending[k]);
}

void FragmentMerger::add(std::vector<Fragment> run, std::size_t ascending) {
  const std::size_t known = devices_.size();
  for (std::size_t i = 0; i < run.size(); ++i) {
    Fragment& fragment = run[i];
    Fragment& first = i > 0 && i < ascending && by_identity_.empty() ? fragment : first_of(fragment);
    if (&first == &fragment) {
      devices_.push_back(&fragment);
    } else {
      join_to(first.device, std::exchange(fragment.device, {}));
    }
  }
  if (devices_.size() > known) runs_.push_back(std::move(run));
}

std::vector<Fragment*> FragmentMerger::finish() {
  std::shared_ptr<const std::vector<Bias>> last;
  for (auto& [device, grid] : joined_grids_) {
    if (!last || !same_grid(*last, grid)) last = std::make_shared<const std::vector<Bias>>(std::move(grid));
    device->bias = last;
  }
  joined_grids_.clear();
  if (!by_identity_.empty())
    std::ranges::sort(devices_, [](const Fragment* a, const Fragment* b) {
      return std::is_lt(compare_identities(*a, *b));
    });
  by_identity_.clear();
  return std::move(devices_);
}

void FragmentMerger::clear() {
  parallel_for(runs_.size(), [&](std::size_t k) { runs_[k].clear(); });
  *this = {};
}

}  // namespace waferfit
