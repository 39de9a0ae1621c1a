#include "io/measurements/merge.hpp"

#include <algorithm>
#include <numeric>
#include <tuple>

#include "io/limits.hpp"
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
  for (const std::string* text : {&d.lot, &d.wafer, &d.dut, &d.layout}) key.append(*text).push_back('\0');
  return key;
}

bool comes_before(const Fragment& a, const Fragment& b) {
  for (const auto text : {&Device::lot, &Device::wafer}) {
    if (const int order = natural_compare(a.device.*text, b.device.*text)) return order < 0;
  }
  if (const auto order = numbers_of(a) <=> numbers_of(b); std::is_neq(order)) return std::is_lt(order);
  const int order = natural_compare(a.device.dut, b.device.dut);
  return order != 0 ? order < 0 : a.device.layout < b.device.layout;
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

void FragmentMerger::add(Fragment&& fragment) {
  const auto [entry, fresh] = position_.try_emplace(identity_of(fragment), devices_.size());
  if (fresh) return devices_.push_back(std::move(fragment));
  Device& device = devices_[entry->second].device;
  const Device& more = fragment.device;
  std::vector<Bias>& grid = joined_grids_.try_emplace(entry->second, *device.bias).first->second;
  grid.insert(grid.end(), more.bias->begin(), more.bias->end());
  device.id.insert(device.id.end(), more.id.begin(), more.id.end());
  device.invalid_points += more.invalid_points;
  device.clipped_points += more.clipped_points;
  if (grid.size() > limits::points_per_device) {
    fail("{} has more points than the limit of {}; is a column that tells devices apart missing?",
         describe(device), limits::points_per_device);
  }
}

std::vector<Fragment> FragmentMerger::finish() {
  std::shared_ptr<const std::vector<Bias>> last;
  for (auto& [position, grid] : joined_grids_) {
    if (!last || !same_grid(*last, grid)) last = std::make_shared<const std::vector<Bias>>(std::move(grid));
    devices_[position].device.bias = last;
  }
  joined_grids_.clear();
  position_.clear();
  if (!std::ranges::is_sorted(devices_, comes_before)) std::ranges::sort(devices_, comes_before);
  return std::move(devices_);
}

}  // namespace waferfit
