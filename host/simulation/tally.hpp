#pragma once

// Running sums and histograms of a Monte Carlo run. Their size does not depend on the number of samples.

#include "core/monte_carlo.hpp"
#include "support/linalg.hpp"
#include "support/statistics.hpp"

namespace waferfit {

/// Places the histogram around a few first samples, with room for about three times their range.
core::OutputAxis axis_from_pilot(std::vector<double> pilot, Interval limits);

class Tally {
 public:
  explicit Tally(std::vector<core::OutputAxis> axes);

  [[nodiscard]] const core::SumLayout& layout() const { return layout_; }
  [[nodiscard]] const std::vector<core::OutputAxis>& axes() const { return axes_; }

  /// The sums of one chunk, with a column a sample. Bins them into `histograms` too; several threads may do
  /// so at once.
  std::vector<double> sum_chunk(const Matrix& values);
  void join(std::vector<double>& into, std::span<const double> more) const;

  std::vector<double> sums;
  std::vector<std::uint64_t> histograms;
  std::uint64_t samples = 0;          ///< that were summed
  std::vector<std::uint64_t> failed;  ///< the others, which a simulator failed on; counted from 0

  [[nodiscard]] double mean(int output) const;
  [[nodiscard]] double sd(int output) const;
  [[nodiscard]] double skewness(int output) const;
  /// 3 for a normal distribution.
  [[nodiscard]] double kurtosis(int output) const;
  [[nodiscard]] Interval extremes(int output) const;
  /// NaN when there are too many outputs for pairs to be kept.
  [[nodiscard]] double correlation(int a, int b) const;
  /// Samples outside the output's limits; samples inside the limits of all outputs.
  [[nodiscard]] double outside(int output) const {
    return sums[core::SumLayout::moment(output, core::SumLayout::outside)];
  }
  [[nodiscard]] double passed() const { return sums[core::SumLayout::passed]; }

  [[nodiscard]] double quantile(int output, double probability) const;
  /// The standard error for independent samples; stratified designs do better.
  [[nodiscard]] double quantile_error(int output, double probability) const;
  /// The share of samples below `value`.
  [[nodiscard]] double share_below(int output, double value) const;

 private:
  [[nodiscard]] double raw_moment(int output, int order) const;
  [[nodiscard]] double central_moment(int output, int order) const;
  [[nodiscard]] std::span<const std::uint64_t> counts_of(int output) const;
  [[nodiscard]] double bin_edge(int output, int bin) const;

  std::vector<core::OutputAxis> axes_;
  core::SumLayout layout_;
};

}  // namespace waferfit
