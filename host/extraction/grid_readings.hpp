#pragma once

#include "extraction/typical_curve.hpp"

namespace waferfit {

/// Gives devices' currents at the biases of one grid. It is quick while devices that come in a row share
/// theirs.
class GridReadings {
 public:
  /// The grid must outlive it.
  explicit GridReadings(std::span<const Bias> grid) : grid_(grid), places_(grid.size()) {}

  /// Per parallel device; NaN where the device lacks a bias. Valid until the next call.
  const Vector& of(const Device& device);

 private:
  void match(const std::vector<Bias>& own);

  std::span<const Bias> grid_;
  const void* matched_ = nullptr;
  std::vector<int> places_;  // in that grid; -1 for none
  Vector currents_;
};

}  // namespace waferfit
