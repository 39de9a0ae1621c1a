#pragma once

#include "devices/kernels.hpp"

namespace waferfit {

inline constexpr int fit_status_count = static_cast<int>(FitStatus::misplaced) + 1;

/// Screens and fits the devices of one card, which has their size, and gives each its status.
class GroupFit {
 public:
  /// The devices must outlive the constructor only. Throws Error for parameters that cannot be free.
  GroupFit(const ModelCard& card, const DeviceList& devices, const FitSettings& settings, Engine& engine);

  /// Overwrites `fit` with that of a device, reusing its memory.
  void describe(std::size_t device, DeviceFit& fit) const;

 private:
  struct Source {
    const BatchFits* fits;
    std::size_t item;
  };
  /// Where the best fit of an item is.
  [[nodiscard]] Source source_of(std::size_t item) const;
  /// Fits those with large `errors` again, from a start that one of them suggests, and updates the errors.
  void restart_stalled(const ModelCard& card, const DeviceList& passed, const FitSettings& settings,
                       Engine& engine, std::vector<double>& errors);
  [[nodiscard]] FitStatus status(std::size_t item, const DeviceFit& fit, const FitEnding& ending) const;

  std::vector<FitStatus> screened_;
  std::vector<std::size_t> item_of_device_;  // among those that passed
  std::unique_ptr<BatchFits> fits_;
  std::vector<std::unique_ptr<BatchFits>> refits_;
  std::map<std::size_t, Source> refitted_;  // by item
  std::vector<char> revealing_;             // by item: its biases show every free parameter
  double max_rms_ = 0.0;
};

/// Every result of a GroupFit.
std::vector<DeviceFit> fit_group(const ModelCard& card, const DeviceList& devices,
                                 const FitSettings& settings, Engine& engine);

/// The card with one device's fitted values.
ModelCard fitted_card(const ModelCard& card, const ParameterList& free, const DeviceFit& fit);

}  // namespace waferfit
