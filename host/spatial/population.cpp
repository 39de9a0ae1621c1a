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
  const auto renumbered = [&](Member member) {
    member.die += static_cast<int>(dies.size()) - (continued ? 1 : 0);
    member.layout = layout_here[member.layout];
    return member;
  };
  for (Outlier outlier : later.outliers) {
    outlier.member = renumbered(outlier.member);
    if (outlier.row >= 0) outlier.row += static_cast<int>(members.size());
    outliers.push_back(std::move(outlier));
  }
  for (const Member& member : later.members) members.push_back(renumbered(member));
  dies.insert(dies.end(), new_dies.begin(), new_dies.end());
  currents.insert(currents.end(), later.currents.begin(), later.currents.end());
  golden.insert(golden.end(), later.golden.begin(), later.golden.end());
  add_to(noise_sum, later.noise_sum);
  add_to(noise_doubt, later.noise_doubt);
  inverse_multiplier_sum += later.inverse_multiplier_sum;
  multipliers = {std::min(multipliers.low, later.multipliers.low),
                 std::max(multipliers.high, later.multipliers.high)};
  statuses += later.statuses;
  levels.append(later.levels);
}

Population Population::with_outliers_reversed() const {
  Population other;
  other.dies = dies;
  other.layouts = layouts;
  const auto add = [&](const Member& member, std::span<const double> own_currents,
                       std::span<const double> values) {
    other.members.push_back(member);
    other.currents.insert(other.currents.end(), own_currents.begin(), own_currents.end());
    other.golden.insert(other.golden.end(), values.begin(), values.end());
  };
  const auto row_of = [&](const std::vector<double>& rows, std::size_t row) {
    const std::size_t width = rows.size() / members.size();
    return std::span(rows).subspan(row * width, width);
  };
  auto next = outliers.begin();
  for (int row = 0; row <= std::ssize(members); ++row) {
    const bool at_end = row == std::ssize(members);
    for (; next != outliers.end() && next->row < 0 && (at_end || next->member.die <= members[row].die);
         ++next) {
      add(next->member, next->currents, next->golden);
      --other.dies[next->member.die].rejected;
    }
    if (next != outliers.end() && next->row == row) {
      ++other.dies[next++->member.die].rejected;
    } else if (!at_end) {
      add(members[row], row_of(currents, row), row_of(golden, row));
    }
  }
  const double share = static_cast<double>(other.members.size()) / static_cast<double>(members.size());
  other.noise_sum = to_std(share * to_vector(noise_sum));
  other.noise_doubt = noise_doubt;
  other.inverse_multiplier_sum = share * inverse_multiplier_sum;
  return other;
}

void PopulationBuilder::add(const Device& device, const DeviceFit& fit, const std::vector<double>& noise,
                            const Outlying* outlying) {
  if (!is_last_die(population.dies, device, device.die_x, device.die_y))
    population.dies.push_back({device.lot, device.wafer, device.die_x, device.die_y});
  Die& die = population.dies.back();
  const bool kept = fit.status == FitStatus::ok;
  ++die.devices;
  die.rejected += kept ? 0 : 1;
  die.misplaced = fit.status == FitStatus::misplaced;
  population.statuses.add(fit.status);
  if (!kept && outlying == nullptr) return;

  const Member member{static_cast<int>(population.dies.size()) - 1,
                      layout_index(population.layouts, device.layout),
                      static_cast<float>(device.site_x.value_or(not_a_number)),
                      static_cast<float>(device.site_y.value_or(not_a_number)), static_cast<float>(fit.rms)};
  currents_.clear();
  for (std::size_t k = 0; k < points_.size(); ++k) {
    if (grid_ != device.bias.get()) lookups_[k] = look_up(*device.bias, points_[k], widest_interpolation);
    currents_.push_back(lookups_[k].current(device.id) / device.m);
  }
  grid_ = device.bias.get();
  if (outlying != nullptr)
    population.outliers.push_back({device.dut, *outlying,
                                   kept ? static_cast<int>(population.members.size()) : -1, member, currents_,
                                   fit.values});
  if (!kept) return;
  population.members.push_back(member);
  population.currents.insert(population.currents.end(), currents_.begin(), currents_.end());
  population.golden.insert(population.golden.end(), fit.values.begin(), fit.values.end());
  add_to(population.noise_sum, noise);
  population.inverse_multiplier_sum += 1.0 / device.m;
  population.multipliers = {std::min(population.multipliers.low, device.m),
                            std::max(population.multipliers.high, device.m)};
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
    if (!dies[d].misplaced) wafers.back().push_back(d);
  }
  return wafers;
}

}  // namespace waferfit
