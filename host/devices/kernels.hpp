#pragma once

// How a device model hands its heavy work to the back ends.

#include <memory>

#include "engine.hpp"
#include "model/device_groups.hpp"
#include "waferfit/extraction.hpp"
#include "waferfit/statistical_model.hpp"

namespace waferfit {

/// How a fit ended, beside its numbers.
struct FitEnding {
  bool converged;
  bool at_bound;
  bool loose;  ///< some standard error exceeds its parameter's size
};

/// The fits of some devices of one card, kept in whatever form they were made.
class BatchFits {
 public:
  BatchFits() = default;
  BatchFits(const BatchFits&) = delete;
  BatchFits& operator=(const BatchFits&) = delete;
  virtual ~BatchFits() = default;

  [[nodiscard]] virtual double rms(std::size_t item) const = 0;
  /// Overwrites all of `fit` but its status and card, reusing its memory. The weakest direction has any sign.
  virtual FitEnding describe(std::size_t item, DeviceFit& fit) const = 0;
};

/// Draws, evaluates and sums the samples of one statistical model in one pass.
class SampleKernel {
 public:
  SampleKernel() = default;
  SampleKernel(const SampleKernel&) = delete;
  SampleKernel& operator=(const SampleKernel&) = delete;
  virtual ~SampleKernel() = default;

  struct Run {
    core::Sampler sampler;
    int dimensions;
    core::SumLayout layout;
    std::span<const core::OutputAxis> axes;
  };
  /// As Engine::simulate.
  virtual void sum_chunks(Engine& engine, const Run& run, std::uint64_t first, int count, double* sums,
                          std::uint64_t* histograms) const = 0;
};

class DeviceKernels {
 public:
  DeviceKernels() = default;
  DeviceKernels(const DeviceKernels&) = delete;
  DeviceKernels& operator=(const DeviceKernels&) = delete;
  virtual ~DeviceKernels() = default;

  /// The devices have the card's size and more points than free parameters, and must outlive the call only.
  [[nodiscard]] virtual std::unique_ptr<BatchFits> fit(const ModelCard& card, const DeviceList& devices,
                                                       const FitSettings& settings, Engine& engine) const = 0;
  /// All cards are of this device model. Null when some output is beyond the kernels.
  [[nodiscard]] virtual std::unique_ptr<SampleKernel> sampler(const StatisticalModel& model) const = 0;
};

}  // namespace waferfit
