#pragma once

#include <unordered_map>

#include "io/measurements/fragments.hpp"

namespace waferfit {

/// Joins the fragments of each device, in the order in which they come.
class FragmentMerger {
 public:
  void reserve(std::size_t fragments) {
    devices_.reserve(fragments);
    position_.reserve(fragments);
  }
  void add(Fragment&& fragment);

  /// One fragment a device, by lot, wafer, die, size and name.
  std::vector<Fragment> finish();

 private:
  std::vector<Fragment> devices_;
  std::unordered_map<std::string, std::size_t> position_;
  std::unordered_map<std::size_t, std::vector<Bias>> joined_grids_;
};

/// "wafer 5508, die (12, 33), device 33.12.03.A".
std::string describe(const Device& device);

}  // namespace waferfit
