#pragma once

// Built-in work whose right answer is known, for the self-test and the benchmarks.

#include "engine.hpp"
#include "model/device_groups.hpp"
#include "model/model_algebra.hpp"
#include "waferfit/extraction.hpp"

namespace waferfit {

/// The synthetic wafer's NMOS, with charge sharing switched on so that no part of EKV is idle.
ModelCard workload_card();

inline FitSettings usual_fit(const ModelCard& card) { return {card.model->description().usual_free}; }

/// Synthetic devices of 100 points, with the synthetic wafer's mismatch and noise.
Measurements workload_devices(const ModelCard& card, std::size_t count, std::uint64_t seed = 1);

/// The same variation as a model, with five currents.
StatisticalModel workload_model(const ModelCard& card);

/// The largest relative difference between the back end's fits of the first `count` devices and fits in
/// double precision.
double fit_deviation(const ModelCard& card, const DeviceList& devices, std::span<const DeviceFit> fits,
                     std::size_t count);

/// The largest difference, relative to σ, between the back end's means and σ and those of the same samples in
/// double precision.
double sampling_deviation(const StatisticalModel& model, Engine& engine, std::uint64_t samples);

/// Both deviations are expected under this.
inline constexpr double accepted_deviation = 1e-4;

}  // namespace waferfit
