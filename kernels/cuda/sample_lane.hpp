#pragma once

#include <array>
#include <vector>

#include "cuda/sample_kernel.hpp"

namespace waferfit::cuda {

/// One GPU's share of a Monte Carlo call.
class SampleLane {
 public:
  /// Starts as many of `count` chunks as `budget` bytes hold, one at least, and returns their number.
  int start(const core::SamplePlan& plan, std::uint64_t first, int count, std::size_t budget);

  /// Waits for what was started, joins its sums onto `sums`, and adds its histograms.
  void finish(std::vector<double>& sums, std::vector<std::uint64_t>& histograms);
  void abandon() noexcept;

  [[nodiscard]] std::size_t held() const { return chunk_sums_.capacity(); }
  [[nodiscard]] double kernel_seconds() const { return stream_.kernel_seconds(); }

 private:
  core::SamplePlan upload(core::SamplePlan plan);

  Stream stream_;
  std::array<Buffer, 6> plan_arrays_;
  Buffer chunk_sums_;
  Buffer histograms_;
  Buffer totals_;
  Buffer staged_histograms_{Buffer::pinned};
  core::SumLayout layout_{};
  int chunks_ = 0;
};

}  // namespace waferfit::cuda
