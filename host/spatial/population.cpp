#include "spatial/population.hpp"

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

/// `other` is a device or a die.
template <class Other>
bool is_last_die(const std::vector<Die>& dies, const Other& other, const Coordinate& x, const Coordinate& y) {
  if (dies.empty()) return false;
  const Die& last = dies.back();
  return x.value == last.x.value && y.value == last.y.value && other.wafer == last.wafer &&
         other.lot == last.lot;
}

}  // namespace

Matrix Population::as_matrix(const std::vector<double>& rows) const {
  const Index columns = members.empty() ? 0 : std::ssize(rows) / std::ssize(members);
  return Eigen::Map<const Matrix>(rows.data(), columns, std::ssize(members)).transpose();
}

void Population::append(const Population& later) {
  std::span<const Die> new_dies = later.dies;
  const bool continued = !new_dies.empty() && is_last_die(dies, new_dies[0], new_dies[0].x, new_dies[0].y);
  if (continued) {
    dies.back().devices += new_dies[0].devices;
    dies.back().rejected += new_dies[0].rejected;
    new_dies = new_dies.subspan(1);
  }
  std::vector<int> layout_here;
  layout_here.reserve(later.layouts.size());
  for (const std::string& name : later.layouts) layout_here.push_back(layout_index(layouts, name));
  for (Member member : later.members) {
    member.die += static_cast<int>(dies.size()) - (continued ? 1 : 0);
    member.layout = layout_here[member.layout];
    members.push_back(member);
  }
  dies.insert(dies.end(), new_dies.begin(), new_dies.end());
  currents.insert(currents.end(), later.currents.begin(), later.currents.end());
  golden.insert(golden.end(), later.golden.begin(), later.golden.end());
  add_to(noise_sum, later.noise_sum);
  inverse_multiplier_sum += later.inverse_multiplier_sum;
  statuses += later.statuses;
}

void PopulationBuilder::add(const Device& device, const DeviceFit& fit) {
  if (!is_last_die(population.dies, device, device.die_x, device.die_y))
    population.dies.push_back({device.lot, device.wafer, device.die_x, device.die_y});
  ++population.dies.back().devices;
  population.statuses.add(fit.status);
  if (fit.status != FitStatus::ok) {
    ++population.dies.back().rejected;
    return;
  }
  population.members.push_back(
      {static_cast<int>(population.dies.size()) - 1, layout_index(population.layouts, device.layout),
       static_cast<float>(device.site_x.value_or(not_a_number)),
       static_cast<float>(device.site_y.value_or(not_a_number)), static_cast<float>(fit.rms)});
  for (std::size_t k = 0; k < points_.size(); ++k) {
    if (grid_ != device.bias.get()) lookups_[k] = look_up(*device.bias, points_[k], widest_interpolation);
    population.currents.push_back(lookups_[k].current(device.id) / device.m);
  }
  grid_ = device.bias.get();
  population.golden.insert(population.golden.end(), fit.values.begin(), fit.values.end());
  add_to(population.noise_sum, fit.covariance);
  population.inverse_multiplier_sum += 1.0 / device.m;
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
