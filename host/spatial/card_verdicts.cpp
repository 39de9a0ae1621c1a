#include "spatial/card_verdicts.hpp"

#include "extraction/screening.hpp"
#include "support/parallel.hpp"

namespace waferfit {
namespace {

FittedDevices select_devices(const FittedDevices& all, const std::vector<int>& rows) {
  FittedDevices some{{}, select_rows(all.values, rows)};
  some.devices.reserve(rows.size());
  for (const int row : rows) some.devices.push_back(all.devices[row]);
  return some;
}

/// Through the slopes of ln I at the card's points, which is near enough to tell a stray. NaN where one is
/// missing.
Matrix propagated_values(const CardSetup& setup, const DeviceList& devices) {
  PopulationBuilder builder(setup.points);
  for (const Device* device : devices) builder.add(*device, {}, {});
  const Sensitivity sensitivity = sensitivity_at(setup.card(), setup.points, setup.free);
  const Matrix logs = sensitivity.relative(builder.population.current_matrix()).array().log1p();
  return sensitivity.absolute(logs * pseudo_inverse(sensitivity.matrix).transpose());
}

}  // namespace

CardVerdicts::CardVerdicts(const CardSetup& setup, const DeviceList& devices, const ReductionOptions& options,
                           Engine* engine)
    : setup_(setup), settings_(options.fit) {
  settings_.free = setup.free;
  if (engine != nullptr && !setup.free.empty()) {
    fits_.emplace(setup.card(), devices, settings_, *engine);
  } else {
    statuses_ = screen(devices);
  }
}

FittedDevices CardVerdicts::usable_devices(const DeviceList& devices, std::vector<std::size_t>& indices) {
  FittedDevices all{devices, Matrix::Constant(std::ssize(devices), std::ssize(setup_.free), not_a_number)};
  if (fits_) {
    statuses_.resize(devices.size());
    parallel_ranges(devices.size(), devices_per_task, [&](std::size_t begin, std::size_t end) {
      DeviceFit fit;
      for (std::size_t i = begin; i < end; ++i) {
        fits_->describe(i, fit);
        statuses_[i] = fit.status;
        for (Index j = 0; j < std::ssize(fit.values); ++j)
          all.values(static_cast<Index>(i), j) = fit.values[j];
      }
    });
  } else if (!setup_.points.empty() && !setup_.free.empty()) {
    all.values = propagated_values(setup_, devices);
  }
  for (const int i : find_misplaced_devices(devices)) statuses_[i] = FitStatus::misplaced;
  std::vector<int> rows = complete_rows(all.values);
  std::erase_if(rows, [&](int i) { return statuses_[i] != FitStatus::ok; });
  indices.assign(rows.begin(), rows.end());
  return select_devices(all, rows);
}

Population CardVerdicts::compare_devices(const DeviceList& devices, const ReductionOptions& options) {
  Population sums;
  if (!options.outliers) return sums;
  std::vector<std::size_t> indices;
  FittedDevices usable = usable_devices(devices, indices);
  if (setup_.free.empty()) return sums;
  // Propagation has no other value for a die than its own, so there a stray die stays, and is named.
  for (const auto& [row, why] : find_outlying_devices(usable, fits_ ? &options.zones : nullptr)) {
    outlying_[indices[row]] = why;
    if (options.outliers == Outliers::drop) statuses_[indices[row]] = FitStatus::outlier;
  }
  if (!fits_) return sums;
  if (!outlying_.empty()) {
    std::vector<int> kept;
    for (int row = 0; row < std::ssize(indices); ++row) {
      if (statuses_[indices[row]] == FitStatus::ok) kept.push_back(row);
    }
    usable = select_devices(usable, kept);
  }
  if (!options.verifies) return sums;
  const Curve& typical = setup_.nominal.typical;
  const std::optional<ReadingNoise> noise = estimate_noise(setup_.card(), typical, settings_, usable);
  if (noise) {
    fit_noise_ = to_std(noise->fit_covariance.reshaped());
    sums.noise_doubt = to_std((static_cast<double>(usable.devices.size()) * noise->fit_error).cwiseAbs2());
  }
  sums.levels = sum_currents(typical, usable.devices, noise);
  return sums;
}

void CardVerdicts::add_device(const Device& device, std::size_t index, DeviceFit& fit,
                              PopulationBuilder& builder) const {
  if (fits_) {
    fits_->describe(index, fit);
  } else {
    fit = {};
  }
  if (!statuses_.empty()) fit.status = statuses_[index];
  // With other biases than the rest, a device has only its own residuals to go by.
  constexpr double point_slack = 0.1;
  const auto usual_points = static_cast<double>(setup_.nominal.typical.bias.size());
  const bool usual = !fit_noise_.empty() && std::abs(static_cast<double>(device.id.size()) - usual_points) <=
                                                point_slack * usual_points;
  const auto outlying = outlying_.find(index);
  builder.add(device, fit, usual ? fit_noise_ : fit.covariance,
              outlying == outlying_.end() ? nullptr : &outlying->second);
}

}  // namespace waferfit
