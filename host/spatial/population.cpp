#include "spatial/population.hpp"

#include "model/bias.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

int layout_index(Names& layouts, const std::string& name) {
  const auto found = std::ranges::find(layouts, name);
  if (found != layouts.end()) return static_cast<int>(found - layouts.begin());
  layouts.push_back(name);
  return static_cast<int>(layouts.size()) - 1;
}

void add_to(std::vector<double>& sum, const std::vector<double>& more) {
  sum.resize(std::max(sum.size(), more.size()));
  for (std::size_t k = 0; k < more.size(); ++k) sum[k] += more[k];
}

bool is_on(const Device& device, const Die& die) {
  return device.die_x.value == die.x.value && device.die_y.value == die.y.value &&
         device.wafer == die.wafer && device.lot == die.lot;
}

}  // namespace

Matrix Population::as_matrix(const std::vector<double>& rows) const {
  const Index columns = members.empty() ? 0 : std::ssize(rows) / std::ssize(members);
  return Eigen::Map<const Matrix>(rows.data(), columns, std::ssize(members)).transpose();
}

void Population::append(const Population& later) {
  for (Member member : later.members) {
    member.die += static_cast<int>(dies.size());
    member.layout = layout_index(layouts, later.layouts[member.layout]);
    members.push_back(member);
  }
  dies.insert(dies.end(), later.dies.begin(), later.dies.end());
  currents.insert(currents.end(), later.currents.begin(), later.currents.end());
  golden.insert(golden.end(), later.golden.begin(), later.golden.end());
  add_to(noise_sum, later.noise_sum);
  inverse_multiplier_sum += later.inverse_multiplier_sum;
  for (std::size_t k = 0; k < statuses.size(); ++k) statuses[k] += later.statuses[k];
}

Population make_population(const DeviceList& devices, std::span<const DeviceFit> fits,
                           std::span<const Bias> points) {
  Population population;
  const void* grid = nullptr;
  std::vector<BiasLookup> lookups(points.size());
  for (std::size_t i = 0; i < devices.size(); ++i) {
    const Device& device = *devices[i];
    if (population.dies.empty() || !is_on(device, population.dies.back()))
      population.dies.push_back({device.lot, device.wafer, device.die_x, device.die_y});
    ++population.dies.back().devices;
    ++population.statuses[static_cast<std::size_t>(fits[i].status)];
    if (fits[i].status != FitStatus::ok) {
      ++population.dies.back().rejected;
      continue;
    }
    population.members.push_back(
        {static_cast<int>(population.dies.size()) - 1, layout_index(population.layouts, device.layout),
         static_cast<float>(device.site_x.value_or(not_a_number)),
         static_cast<float>(device.site_y.value_or(not_a_number)), static_cast<float>(fits[i].rms)});
    for (std::size_t k = 0; k < points.size(); ++k) {
      if (grid != device.bias.get()) lookups[k] = look_up(*device.bias, points[k], widest_interpolation);
      population.currents.push_back(lookups[k].current(device.id) / device.m);
    }
    grid = device.bias.get();
    population.golden.insert(population.golden.end(), fits[i].values.begin(), fits[i].values.end());
    add_to(population.noise_sum, fits[i].covariance);
    population.inverse_multiplier_sum += 1.0 / device.m;
  }
  return population;
}

Matrix die_means(const Population& population, const Matrix& values) {
  Matrix sums = Matrix::Zero(std::ssize(population.dies), values.cols());
  Matrix counts = sums;
  for (Index j = 0; j < values.cols(); ++j) {
    for (Index i = 0; i < values.rows(); ++i) {
      if (std::isnan(values(i, j))) continue;
      sums(population.members[i].die, j) += values(i, j);
      counts(population.members[i].die, j) += 1.0;
    }
  }
  return sums.cwiseQuotient(counts);
}

std::vector<std::vector<int>> dies_by_wafer(const Population& population) {
  std::vector<std::vector<int>> wafers;
  const std::vector<Die>& dies = population.dies;
  for (int d = 0; d < std::ssize(dies); ++d) {
    if (d == 0 || dies[d].wafer != dies[d - 1].wafer || dies[d].lot != dies[d - 1].lot) wafers.emplace_back();
    wafers.back().push_back(d);
  }
  return wafers;
}

}  // namespace waferfit
