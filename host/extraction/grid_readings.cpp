#include "extraction/grid_readings.hpp"

#include "model/bias.hpp"
#include "support/statistics.hpp"

namespace waferfit {

void GridReadings::match(const std::vector<Bias>& own) {
  // Both are in one order, so the next point is most often the one.
  std::size_t next = 0;
  for (std::size_t k = 0; k < grid_.size(); ++k) {
    const bool in_step = next < own.size() && bias_distance(own[next], grid_[k]) < bias_tolerance;
    places_[k] = in_step ? static_cast<int>(next) : find_bias(own, grid_[k]);
    if (places_[k] >= 0) next = static_cast<std::size_t>(places_[k]) + 1;
  }
}

const Vector& GridReadings::of(const Device& device) {
  if (matched_ != device.bias.get()) match(*device.bias);
  matched_ = device.bias.get();
  currents_.resize(std::ssize(grid_));
  const double share = 1.0 / device.m;
  for (Index k = 0; k < currents_.size(); ++k)
    currents_(k) = places_[k] < 0 ? not_a_number : share * device.id[places_[k]];
  return currents_;
}

}  // namespace waferfit
