#pragma once

#include <unordered_map>

#include "io/measurements/fragments.hpp"

namespace waferfit {

/// Joins the fragments of each device, in the order in which they come. They stay where the reader put them.
class FragmentMerger {
 public:
  /// The first `ascending` fragments are known to be different devices, in order.
  void add(std::vector<Fragment> run, std::size_t ascending = 0);
  /// Adds each in turn, after checking their order on all threads.
  void add_all(std::vector<std::vector<Fragment>> runs);

  /// One fragment a device, by lot, wafer, die, size and name. They live as long as the merger.
  std::vector<Fragment*> finish();

  /// Frees them on all threads.
  void clear();

 private:
  /// The fragment that began this device, which is `fragment` itself for a new one.
  Fragment& first_of(Fragment& fragment);
  void join_to(Device& device, const Device& more);

  std::vector<std::vector<Fragment>> runs_;
  std::vector<Fragment*> devices_;
  std::unordered_map<std::string, Fragment*> by_identity_;  // empty while devices come in order
  std::unordered_map<Device*, std::vector<Bias>> joined_grids_;
};

/// "wafer 5508, die (12, 33), device 33.12.03.A".
std::string describe(const Device& device);

}  // namespace waferfit
