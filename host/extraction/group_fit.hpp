#pragma once

#include "engine.hpp"
#include "extraction/fit_batch.hpp"

namespace waferfit {

/// Screens and fits the devices of one card, which has their size. Results stay as the back end gave them
/// until they are asked for.
class GroupFit {
 public:
  /// The devices must outlive the constructor only.
  GroupFit(const Card& card, const DeviceList& devices, const FitOptions& options, Engine& engine);

  /// Overwrites `fit` with that of a device, reusing its memory.
  void describe(std::size_t device, DeviceFit& fit) const;

 private:
  class Record;
  /// Left unwritten until the threads that fill it do so.
  using Floats = std::unique_ptr<float[]>;

  [[nodiscard]] Record record(std::size_t item) const;
  [[nodiscard]] double unit(Parameter p) const;
  [[nodiscard]] double rms(std::size_t item) const;
  [[nodiscard]] bool is_at_bound(const Record& result) const;
  [[nodiscard]] FitStatus status(std::size_t item, const DeviceFit& fit) const;
  void refit_without_starter(Engine& engine);
  void find_weakest_directions(Engine& engine);

  std::vector<Parameter> free_;
  core::FitSetup setup_;
  std::vector<FitStatus> screened_;
  FitBatch batch_;  // of the devices that passed
  std::vector<std::size_t> item_of_device_;
  std::size_t record_size_;
  Floats records_;
  Floats weakest_;
  double max_rms_ = 0.0;
};

}  // namespace waferfit
