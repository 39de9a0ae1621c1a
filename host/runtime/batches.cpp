#include "runtime/batches.hpp"

#include "support/parallel.hpp"

namespace waferfit {
namespace {

/// Enough devices for a nominal card and for full vector lanes, in a few megabytes.
constexpr std::size_t least_batch_points = 500'000;

}  // namespace

void Batch::index(const DeviceList& devices) {
  entries.reserve(devices.size());
  const auto keys =
      parallel_map(devices.size(), devices_per_task, [&](std::size_t i) { return key_of(*devices[i]); });
  DeviceList* group = nullptr;
  for (std::size_t i = 0; i < devices.size(); ++i) {
    if (i == 0 || keys[i] != keys[i - 1]) group = &groups[keys[i]];
    entries.push_back({devices[i], group->size()});
    group->push_back(devices[i]);
  }
}

int compare_wafers(const WaferShare& a, const WaferShare& b) {
  if (a.lot != b.lot) return natural_compare(a.lot, b.lot);
  return a.wafer == b.wafer ? 0 : natural_compare(a.wafer, b.wafer);
}

std::vector<std::size_t> batch_starts(std::span<const WaferShare> shares) {
  std::vector<std::size_t> starts;
  std::size_t points = 0;
  for (std::size_t i = 0; i < shares.size(); ++i) {
    if (i == 0 || (points >= least_batch_points && compare_wafers(shares[i], shares[i - 1]) != 0)) {
      starts.push_back(i);
      points = 0;
    }
    points += shares[i].points;
  }
  starts.push_back(shares.size());
  return starts;
}

}  // namespace waferfit
