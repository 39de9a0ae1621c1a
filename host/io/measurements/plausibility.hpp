#pragma once

// What physics says of a device's readings: it tells a wrong unit, a missing source voltage and a meter's
// offset.

#include <vector>

#include "model/tidy_counts.hpp"
#include "support/fail.hpp"
#include "waferfit/measurements.hpp"

namespace waferfit {

/// For the devices that share one tidy grid.
class PlausibilityCheck {
 public:
  PlausibilityCheck() = default;
  /// The source may be at the supply where it was read as 0 V, with the gate and the drain above it.
  PlausibilityCheck(const std::vector<Bias>& grid, bool source_may_be_at_supply);

  /// Counts what is implausible, and takes out a meter's offset. `top` is the size of the largest current.
  void apply(Device& device, double top, TidyCounts& counts) const;

 private:
  [[nodiscard]] bool turns_off_with_gate(const Device& device, std::size_t peak) const;

  std::vector<std::size_t> unbiased_;  // the points with the drain at the source's voltage
  double largest_vgs_ = 0.0;
  bool source_may_be_at_supply_ = false;
};

/// Throws Error when most of the devices are PMOS whose source is at a supply that was not given.
void refuse_missing_supply(const TidyCounts& counts, std::size_t devices, const Device& example);

Notices explain_implausible(const TidyCounts& counts);

}  // namespace waferfit
