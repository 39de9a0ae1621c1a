#include "extraction/group_fit.hpp"

#include <algorithm>
#include <cassert>

#include "extraction/double_fits.hpp"
#include "extraction/screening.hpp"
#include "model/cards.hpp"
#include "support/parallel.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

/// Jᵀ J squares the condition number, and the kernels keep it in single precision.
constexpr double highest_condition = 1500.0;
/// A poor fit is this many times worse than the median one. The limit stays between an error that any model
/// has on some silicon, and one at which a fit means nothing.
constexpr double poor_fit_multiple = 5.0;
constexpr Extent poor_fit_limits{0.05, 0.3};

std::vector<char> find_revealing(const ModelCard& card, const DeviceList& devices,
                                 const ParameterList& free) {
  std::vector<char> revealing(devices.size());
  parallel_ranges(devices.size(), devices_per_task, [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) {
      if (i > begin && devices[i]->bias == devices[i - 1]->bias) {
        revealing[i] = revealing[i - 1];
        continue;
      }
      const Coverage coverage = coverage_of(*devices[i]->bias);
      revealing[i] =
          std::ranges::all_of(free, [&](ParameterId p) { return reveals(coverage, info(card, p)); }) ? 1 : 0;
    }
  });
  return revealing;
}

}  // namespace

std::string_view name_of(FitStatus status) {
  constexpr std::array<std::string_view, fit_status_count> names{
      "ok",       "too_few_points", "dead",          "shorted", "leaky", "not_converged",
      "poor_fit", "at_bound",       "unidentifiable", "outlier", "misplaced"};
  return names[static_cast<std::size_t>(status)];
}

GroupFit::GroupFit(const ModelCard& card, const DeviceList& devices, const FitSettings& settings,
                   Engine& engine)
    : screened_(screen(devices, settings.free.size() + 1)) {
  check_free(card, settings.free);
  std::size_t items = 0;
  item_of_device_.reserve(devices.size());
  for (const FitStatus status : screened_)
    item_of_device_.push_back(status == FitStatus::ok ? items++ : items);
  const DeviceList passed = only_ok(devices, screened_);
  const DeviceKernels* kernels = card.model->kernels();
  fits_ = kernels != nullptr ? kernels->fit(card, passed, settings, engine)
                             : fit_in_double(card, passed, settings);
  revealing_ = find_revealing(card, passed, settings.free);
  const auto errors = parallel_map(items, devices_per_task, [&](std::size_t i) { return fits_->rms(i); });
  max_rms_ = settings.max_rms > 0.0 ? settings.max_rms
                                    : std::clamp(poor_fit_multiple * median(finite_only(errors)),
                                                 poor_fit_limits.low, poor_fit_limits.high);
}

void GroupFit::describe(std::size_t device, DeviceFit& fit) const {
  assert(device < screened_.size());
  if (screened_[device] != FitStatus::ok) {
    fit = {.status = screened_[device]};
    return;
  }
  const std::size_t item = item_of_device_[device];
  const FitEnding ending = fits_->describe(item, fit);
  const double leading = std::ranges::max(fit.weakest_direction, {}, [](double x) { return std::abs(x); });
  for (double& x : fit.weakest_direction) x = leading < 0.0 ? -x : x;
  fit.status = status(item, fit, ending);
}

FitStatus GroupFit::status(std::size_t item, const DeviceFit& fit, const FitEnding& ending) const {
  if (!revealing_[item]) return FitStatus::unidentifiable;
  if (!std::isfinite(fit.rms)) return FitStatus::not_converged;
  if (fit.rms > max_rms_) return FitStatus::poor_fit;
  if (ending.at_bound) return FitStatus::at_bound;
  if (!(fit.condition < highest_condition) || ending.loose) return FitStatus::unidentifiable;
  return ending.converged ? FitStatus::ok : FitStatus::not_converged;
}

std::vector<DeviceFit> fit_group(const ModelCard& card, const DeviceList& devices,
                                 const FitSettings& settings, Engine& engine) {
  const GroupFit group(card, devices, settings, engine);
  std::vector<DeviceFit> fits(devices.size());
  parallel_ranges(devices.size(), devices_per_task, [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) group.describe(i, fits[i]);
  });
  return fits;
}

ModelCard fitted_card(const ModelCard& card, const ParameterList& free, const DeviceFit& fit) {
  assert(fit.values.empty() || fit.values.size() == free.size());
  ModelCard result = card;
  for (std::size_t j = 0; j < fit.values.size(); ++j) result[free[j]] = fit.values[j];
  return result;
}

}  // namespace waferfit
