#pragma once

#include "spatial/batch_reduction.hpp"

namespace waferfit {

/// One card's devices in a batch: fitted or only screened, and then compared with each other.
class CardVerdicts {
 public:
  /// The setup must outlive it. `engine` is null where nothing is fitted.
  CardVerdicts(const CardSetup& setup, const DeviceList& devices, const ReductionOptions& options,
               Engine* engine);

  /// Finds the outliers and the noise. Returns a population without devices, that holds the batch's sums.
  Population compare_devices(const DeviceList& devices, const ReductionOptions& options);

  [[nodiscard]] const CardSetup& setup() const { return setup_; }
  /// Overwrites `fit` with that of a device, and adds the device to the population.
  void add_device(const Device& device, std::size_t index, DeviceFit& fit, PopulationBuilder& builder) const;

 private:
  /// The usable devices with their fitted, or else propagated, values. `indices` gets their places.
  FittedDevices usable_devices(const DeviceList& devices, std::vector<std::size_t>& indices);

  const CardSetup& setup_;
  FitSettings settings_;
  std::optional<GroupFit> fits_;
  std::vector<FitStatus> statuses_;
  std::map<std::size_t, Outlying> outlying_;
  std::vector<double>
      fit_noise_;  // the covariance for a device with the typical biases; empty when not known
};

}  // namespace waferfit
