#include "extraction/group_fit.hpp"

#include <algorithm>
#include <cassert>

#include "extraction/batch_fits.hpp"
#include "extraction/double_fits.hpp"
#include "extraction/restart.hpp"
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
/// Starts that are tried for stalled fits, and how many of them may be in vain.
constexpr int most_restarts = 6;
constexpr int most_vain_restarts = 2;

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

std::unique_ptr<BatchFits> fit_from(const ModelCard& card, const DeviceList& devices,
                                    const FitSettings& settings, Engine& engine) {
  if (const DeviceKernels* kernels = card.model->kernels())
    return kernels->fit(card, devices, settings, engine);
  if (card.model->batches() != nullptr) return fit_in_batches(card, devices, settings, engine);
  return fit_in_double(card, devices, settings);
}

}  // namespace

std::string_view name_of(FitStatus status) {
  constexpr std::array<std::string_view, fit_status_count> names{
      "ok",       "too_few_points", "dead",           "shorted", "leaky",    "not_converged",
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
  fits_ = fit_from(card, passed, settings, engine);
  revealing_ = find_revealing(card, passed, settings.free);
  auto errors = parallel_map(items, devices_per_task, [&](std::size_t i) { return fits_->rms(i); });
  restart_stalled(card, passed, settings, engine, errors);
  max_rms_ = settings.max_rms > 0.0 ? settings.max_rms
                                    : std::clamp(poor_fit_multiple * median(finite_only(errors)),
                                                 poor_fit_limits.low, poor_fit_limits.high);
}

void GroupFit::restart_stalled(const ModelCard& card, const DeviceList& passed, const FitSettings& settings,
                               Engine& engine, std::vector<double>& errors) {
  std::vector<std::size_t> stalled;
  for (std::size_t item = 0; item < errors.size(); ++item) {
    if (errors[item] > stalled_rms && revealing_[item]) stalled.push_back(item);
  }
  for (int round = 0, vain = 0; round < most_restarts && vain < most_vain_restarts && !stalled.empty();
       ++round) {
    std::ranges::stable_sort(stalled, {}, [&](std::size_t item) { return errors[item]; });
    const std::size_t typical = stalled[stalled.size() / 2];
    const auto start =
        start_from_data(card, curve_of(*passed[typical], settings.floor), settings.free, errors[typical]);
    vain += start ? 0 : 1;
    if (start) {
      DeviceList devices;
      for (const std::size_t item : stalled) devices.push_back(passed[item]);
      const BatchFits& again = *refits_.emplace_back(fit_from(*start, devices, settings, engine));
      for (std::size_t k = 0; k < stalled.size(); ++k) {
        if (!(again.rms(k) < restart_gain * errors[stalled[k]])) continue;
        errors[stalled[k]] = again.rms(k);
        refitted_[stalled[k]] = {&again, k};
      }
    }
    std::erase_if(stalled, [&](std::size_t item) { return item == typical || errors[item] <= stalled_rms; });
  }
}

GroupFit::Source GroupFit::source_of(std::size_t item) const {
  const auto found = refitted_.find(item);
  return found == refitted_.end() ? Source{fits_.get(), item} : found->second;
}

void GroupFit::describe(std::size_t device, DeviceFit& fit) const {
  assert(device < screened_.size());
  if (screened_[device] != FitStatus::ok) {
    fit = {.status = screened_[device]};
    return;
  }
  const std::size_t item = item_of_device_[device];
  const Source source = source_of(item);
  const FitEnding ending = source.fits->describe(source.item, fit);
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
