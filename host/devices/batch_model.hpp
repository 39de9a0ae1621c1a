#pragma once

// A device model that works out many devices of one card at once, on a back end.

#include "engine.hpp"
#include "support/strings.hpp"
#include "waferfit/device_model.hpp"

namespace waferfit {

struct DeviceBatch {
  const ParameterList& varying;
  std::span<const double> values;                 ///< of those parameters, one device after another
  std::span<const std::span<const Bias>> biases;  ///< one list a device
  bool with_slopes = false;
  bool single_precision = false;
};

class BatchModel {
 public:
  BatchModel() = default;
  BatchModel(const BatchModel&) = delete;
  BatchModel& operator=(const BatchModel&) = delete;
  virtual ~BatchModel() = default;

  /// For each point of each device: its current, which is NaN where the model fails, and then any slopes.
  virtual void evaluate(const ModelCard& card, const DeviceBatch& batch, Engine& engine,
                        std::vector<double>& results) const = 0;
  /// What the model has to say of the card, at the card's size.
  [[nodiscard]] virtual Names warnings(const ModelCard& card, double celsius) const = 0;
};

}  // namespace waferfit
