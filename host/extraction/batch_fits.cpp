#include "extraction/batch_fits.hpp"

#include <algorithm>

#include "extraction/lockstep_fit.hpp"
#include "model/bias.hpp"
#include "model/cards.hpp"
#include "runtime/engines.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

/// Single precision may move a current by a tenth of the best instruments' noise, and a slope by so little
/// that it only costs the solver a step.
constexpr double single_current_tolerance = 1e-4;
constexpr double single_slope_tolerance = 1e-2;
/// No wafer prober resolves less, in amperes, so neither check nor fit looks below it.
constexpr double least_floor = 1e-13;

constexpr std::size_t noise_pilot_devices = 24;
/// The share of the pilot's points, from the lowest current up, that shows the absolute noise.
constexpr double quietest_share = 0.03;
constexpr std::size_t fewest_quiet_points = 8;
/// Exact data has no relative noise to compare with, and a model that fits badly says nothing of it.
constexpr Extent relative_noise_limits{1e-3, 0.05};

/// On the card itself, at one device's biases.
bool single_precision_serves(const ModelCard& card, std::span<const Bias> biases, const ParameterList& free,
                             Engine& engine) {
  const std::vector<double> values = to_std(values_of(card, free));
  const auto results = [&](bool single) {
    std::vector<double> rows;
    card.model->batches()->evaluate(card, {free, values, {&biases, 1}, true, single},
                                    single ? engine : shared_cpu_engine(), rows);
    return Matrix(Eigen::Map<Matrix>(rows.data(), 1 + std::ssize(free), std::ssize(biases)).transpose());
  };
  const Matrix exact = results(false);
  const Vector weights = (exact.col(0).array().square() + square(least_floor)).rsqrt();
  const Matrix errors = weights.asDiagonal() * (results(true) - exact);
  const Matrix sizes = weights.asDiagonal() * exact;
  return errors.allFinite() && errors.col(0).cwiseAbs().maxCoeff() <= single_current_tolerance &&
         (errors.colwise().norm().array() <= single_slope_tolerance * sizes.colwise().norm().array()).all();
}

/// The current at which the absolute noise of the lowest readings equals the relative noise of the others.
/// Leakage that the model lacks counts as noise, and so does not pull at the fit.
double noise_floor_of(const DeviceList& devices, const std::vector<Vector>& currents, double chosen_floor) {
  std::vector<std::pair<double, double>> misses;  // the model's current, and how far the reading is from it
  std::vector<double> relative;
  for (std::size_t k = 0; k < devices.size(); ++k) {
    const Device& device = *devices[k];
    const double floor = floor_of(device, chosen_floor) / device.m;
    for (Index i = 0; i < currents[k].size(); ++i) {
      const Bias& bias = (*device.bias)[i];
      const double size = std::abs(currents[k](i));
      const double miss = std::abs(device.id[i] / device.m - currents[k](i));
      if (!std::isfinite(miss) || std::abs(bias.vd - bias.vs) < bias_tolerance) continue;
      misses.emplace_back(size, miss);
      if (size > floor) relative.push_back(miss / size);
    }
  }
  if (relative.empty()) return infinity;
  std::ranges::sort(misses);
  const auto share = static_cast<std::size_t>(quietest_share * static_cast<double>(misses.size()));
  std::vector<double> absolute;
  for (std::size_t i = 0; i < std::min(std::max(share, fewest_quiet_points), misses.size()); ++i)
    absolute.push_back(misses[i].second);
  return std::max(
      median(absolute) / std::clamp(median(relative), relative_noise_limits.low, relative_noise_limits.high),
      least_floor);
}

/// The first pilot is fitted with the usual floor, and so misses the lowest currents by more than their
/// noise.
void find_noise_floor(const ModelCard& card, const DeviceList& devices, LockstepSettings& settings,
                      Engine& engine) {
  const DeviceList pilot = thin_out(devices, noise_pilot_devices);
  for (int round = 0; round < 2; ++round) {
    std::vector<Vector> currents;
    fit_in_lockstep(card, pilot, settings, engine, &currents);
    settings.noise_floor = noise_floor_of(pilot, currents, settings.fit.floor);
  }
}

/// Single precision may fail on a device that is far from the card where it did not on the card.
void refit_failures_in_double(const ModelCard& card, const DeviceList& devices, LockstepSettings settings,
                              Engine& engine, std::vector<FinishedFit>& fits) {
  DeviceList failed;
  for (std::size_t i = 0; i < fits.size(); ++i) {
    if (!fits[i].ending.converged) failed.push_back(devices[i]);
  }
  settings.single_precision = false;
  std::vector<FinishedFit> again = fit_in_lockstep(card, failed, settings, engine);
  auto next = again.begin();
  for (FinishedFit& fit : fits) {
    if (!fit.ending.converged) fit = std::move(*next++);
  }
}

}  // namespace

std::unique_ptr<BatchFits> fit_in_batches(const ModelCard& card, const DeviceList& devices,
                                          const FitSettings& settings, Engine& engine) {
  if (devices.empty()) return std::make_unique<FinishedFits>(std::vector<FinishedFit>{});
  LockstepSettings lockstep{settings, infinity,
                            single_precision_serves(card, *devices.front()->bias, settings.free, engine)};
  if (settings.floor == 0.0) find_noise_floor(card, devices, lockstep, engine);
  std::vector<FinishedFit> fits = fit_in_lockstep(card, devices, lockstep, engine);
  if (lockstep.single_precision) refit_failures_in_double(card, devices, lockstep, engine, fits);
  return std::make_unique<FinishedFits>(std::move(fits));
}

Notices batch_fit_notices(const ModelCard& card, const DeviceList& devices, const ParameterList& free) {
  const BatchModel* model = card.model->batches();
  if (model == nullptr || devices.empty() || devices.front()->bias->empty()) return {};
  const std::vector<Bias>& biases = *devices.front()->bias;
  Notices notices;
  for (const std::string& warning : model->warnings(card, biases.front().temp))
    notify(notices, "{}: {}", card.name, warning);
  if (!free.empty() && !single_precision_serves(card, biases, free, shared_cpu_engine()))
    notify(notices,
           "{}: fits are in double precision, since single precision is not exact enough on this card",
           card.name);
  return notices;
}

}  // namespace waferfit
