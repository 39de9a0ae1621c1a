#include "spatial/outliers.hpp"

#include <numbers>
#include <numeric>

#include "spatial/hierarchy.hpp"
#include "spatial/strays.hpp"
#include "support/parallel.hpp"

namespace waferfit {
namespace {

/// Fits in single precision settle to about a tenth of this share of a value.
constexpr double value_resolution = 1e-4;
/// A place has a shift of its own if this many values show it, by this many standard errors.
constexpr std::size_t fewest_at_a_place = 5;
constexpr double own_shift_sigmas = 3.0;
/// Together well under one device in a thousand. The first puts the limit for 68 pairs at 3.9 σ, where a
/// stray that stays moves σ by 11 %.
constexpr double false_device_share = 4e-4;
constexpr double false_die_share = 1e-4;
constexpr Index fewest_judged_dies = 12;
constexpr Index dies_for_a_parabola = 30;

bool on_same_wafer(const Device& a, const Device& b) { return a.wafer == b.wafer && a.lot == b.lot; }

template <class Same>
std::vector<int> run_starts(const DeviceList& devices, const Same& same) {
  std::vector<int> starts;
  for (int i = 0; i < std::ssize(devices); ++i) {
    if (i == 0 || !same(*devices[i], *devices[i - 1])) starts.push_back(i);
  }
  starts.push_back(static_cast<int>(devices.size()));
  return starts;
}

void subtract_group_medians(Matrix& values, const std::vector<int>& starts) {
  parallel_for(static_cast<std::size_t>(values.cols()), [&](std::size_t j) {
    for (std::size_t group = 0; group + 1 < starts.size(); ++group) {
      auto part = values.col(static_cast<Index>(j)).segment(starts[group], starts[group + 1] - starts[group]);
      part.array() -= median(to_std(part));
    }
  });
}

/// What one place shows in all groups is a pattern, and makes no stray.
void subtract_place_shifts(GroupedValues& data, const std::vector<int>& place_of) {
  std::vector<std::vector<int>> rows_at(std::ranges::max(place_of) + 1);
  for (int row = 0; row < std::ssize(place_of); ++row) rows_at[place_of[row]].push_back(row);
  if (rows_at.size() < 2) return;
  Matrix deviations = data.values;
  subtract_group_medians(deviations, data.starts);
  for (const std::vector<int>& rows : rows_at) {
    if (rows.size() < fewest_at_a_place) continue;
    const Matrix here = select_rows(deviations, rows);
    for (Index j = 0; j < here.cols(); ++j) {
      const double shift = median(to_std(here.col(j)));
      const double error = robust_sd(to_std(here.col(j))) *
                           std::sqrt(0.5 * std::numbers::pi / static_cast<double>(rows.size()));
      if (!(std::abs(shift) > own_shift_sigmas * error)) continue;
      for (const int row : rows) data.values(row, j) -= shift;
    }
  }
}

std::vector<Stray> stray_devices(const FittedDevices& fitted, const Vector& resolution) {
  GroupedValues data{fitted.values, die_starts(fitted.devices), resolution, false_device_share};
  subtract_group_medians(data.values, wafer_starts(fitted.devices));
  Numbering<std::tuple<std::optional<double>, std::optional<double>, std::string_view>> sites;
  std::vector<int> site_of;
  for (const Device* device : fitted.devices)
    site_of.push_back(sites({device->site_x, device->site_y, device->layout}));
  subtract_place_shifts(data, site_of);
  return find_strays(data);
}

/// Dies as devices: each is its first one, with the mean of the values that are not left out.
struct DieValues {
  FittedDevices dies;
  std::vector<std::pair<int, int>> rows;  // the first and the end
  Vector counts;
  Vector within;  // the variance of each quantity
};

DieValues average_dies(const FittedDevices& fitted, const std::map<int, Outlying>& left_out) {
  const std::vector<int> starts = die_starts(fitted.devices);
  const Index count = std::ssize(starts) - 1;
  DieValues result{
      {{}, Matrix(count, fitted.values.cols())}, {}, Vector(count), Vector::Zero(fitted.values.cols())};
  for (Index die = 0; die < count; ++die) {
    std::vector<int> rows(starts[die + 1] - starts[die]);
    std::iota(rows.begin(), rows.end(), starts[die]);
    const std::vector<int> all = rows;
    std::erase_if(rows, [&](int row) { return left_out.contains(row); });
    const Matrix values = select_rows(fitted.values, rows.empty() ? all : rows);
    result.dies.devices.push_back(fitted.devices[starts[die]]);
    result.dies.values.row(die) = values.colwise().mean();
    result.rows.emplace_back(starts[die], starts[die + 1]);
    result.counts(die) = static_cast<double>(values.rows());
    result.within += centred(values).colwise().squaredNorm();
  }
  result.within /= std::max(result.counts.sum() - static_cast<double>(count), 1.0);
  return result;
}

std::vector<Stray> stray_dies(const DieValues& averaged, const Vector& resolution,
                              const std::vector<Zone>& zones) {
  const DeviceList& dies = averaged.dies.devices;
  GroupedValues data{averaged.dies.values, wafer_starts(dies), resolution, false_die_share};
  std::vector<Place> places;
  Numbering<Place> numbers;
  std::vector<int> place_of;
  for (const Device* die : dies)
    place_of.push_back(numbers(places.emplace_back(Place{die->die_x.value, die->die_y.value})));
  parallel_for(data.starts.size() - 1, [&](std::size_t wafer) {
    const Index first = data.starts[wafer];
    const Index count = data.starts[wafer + 1] - first;
    if (count < fewest_judged_dies) return;
    auto values = data.values.middleRows(first, count);
    SiteValues sites{{places.begin() + first, places.begin() + first + count}, values, Vector::Ones(count)};
    // A slope that is too slight to be chosen would still make strays of the dies at its ends.
    if (count >= dies_for_a_parabola) {
      const Terms parabola = parabola_terms(sites.places);
      for (Index j = 1; j < parabola.basis.cols(); ++j)
        sites.fixed.add(parabola.names[j], parabola.basis.col(j));
    }
    values -= choose_pattern(sites, zones, false).fitted();
  });
  subtract_group_medians(data.values, data.starts);
  subtract_place_shifts(data, place_of);
  // The mean of a die with fewer devices than most is less sure.
  const Eigen::ArrayXd extra =
      (averaged.counts.array().inverse() - 1.0 / median(to_std(averaged.counts))).max(0.0);
  for (Index j = 0; j < data.values.cols(); ++j) {
    const double usual = square(std::max(robust_sd(to_std(data.values.col(j))), resolution(j)));
    if (usual > 0.0) data.values.col(j).array() *= (1.0 + extra * averaged.within(j) / usual).rsqrt();
  }
  return find_strays(data);
}

}  // namespace

std::vector<int> wafer_starts(const DeviceList& devices) { return run_starts(devices, on_same_wafer); }

std::vector<int> die_starts(const DeviceList& devices) {
  return run_starts(devices, [](const Device& a, const Device& b) {
    return a.die_x.value == b.die_x.value && a.die_y.value == b.die_y.value && on_same_wafer(a, b);
  });
}

std::map<int, Outlying> find_outlying_devices(const FittedDevices& fitted, const std::vector<Zone>* zones) {
  std::map<int, Outlying> outlying;
  if (fitted.devices.empty()) return outlying;
  const Vector resolution = value_resolution * fitted.values.cwiseAbs().colwise().mean();
  for (const Stray& stray : stray_devices(fitted, resolution))
    outlying[stray.row] = {Scope::device, stray.quantity, stray.sigmas};
  if (zones == nullptr) return outlying;
  const DieValues averaged = average_dies(fitted, outlying);
  for (const Stray& stray : stray_dies(averaged, resolution, *zones)) {
    for (int row = averaged.rows[stray.row].first; row < averaged.rows[stray.row].second; ++row)
      outlying[row] = {Scope::die, stray.quantity, stray.sigmas};
  }
  return outlying;
}

std::vector<int> find_misplaced_devices(const DeviceList& devices) {
  const std::vector<int> starts = die_starts(devices);
  DeviceList dies;
  for (const int start : std::span(starts).first(starts.size() - 1)) dies.push_back(devices[start]);
  const std::vector<int> wafers = wafer_starts(dies);
  std::vector<int> misplaced;
  for (std::size_t wafer = 0; wafer + 1 < wafers.size(); ++wafer) {
    std::vector<Place> places;
    for (int d = wafers[wafer]; d < wafers[wafer + 1]; ++d)
      places.push_back({dies[d]->die_x.value, dies[d]->die_y.value});
    for (const int far : far_places(places)) {
      for (int i = starts[wafers[wafer] + far]; i < starts[wafers[wafer] + far + 1]; ++i)
        misplaced.push_back(i);
    }
  }
  return misplaced;
}

}  // namespace waferfit
