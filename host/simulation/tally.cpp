#include "simulation/tally.hpp"

#include <atomic>
#include <bit>
#include <numeric>
#include <ranges>

namespace waferfit {
namespace {

using core::SumLayout;

/// Pairs cost the square of this in time and memory.
constexpr int most_paired_outputs = 256;

}  // namespace

core::OutputAxis axis_from_pilot(std::vector<double> pilot, Interval limits) {
  std::ranges::sort(pilot);
  const double centre = pilot[pilot.size() / 2];
  const double smallest_reach = centre == 0.0 ? 1e-30 : 1e-6 * std::abs(centre);
  const double below = std::max(centre - pilot.front(), smallest_reach);
  const double above = std::max(pilot.back() - centre, smallest_reach);
  core::OutputAxis axis{centre,
                        6.0 / (below + above),
                        0.0,
                        1.0 / centre,
                        0,
                        0,
                        std::isnan(limits.low) ? -infinity : limits.low,
                        std::isnan(limits.high) ? infinity : limits.high};

  // Relative to the centre, a quantity that is skewed away from 0 gets logarithmic bins.
  const double least = std::min(pilot.front() / centre, pilot.back() / centre);
  const double most = std::max(pilot.front() / centre, pilot.back() / centre);
  float first = 1.0F;
  float last = 2.0F;
  if (least > 0.0 && least < 0.7 && 1.0 - least < 0.6 * (most - 1.0)) {
    first = static_cast<float>(std::max(0.5 * std::pow(least, 3.5), 1e-30));
    last = static_cast<float>(std::min(2.0 * std::pow(most, 3.5), 1e30));
  } else {
    const double reach = (pilot.size() < 100 ? 5.0 : 3.0) * std::max(below, above);
    axis.origin = centre - 3.0 * reach;
    axis.per_unit = 0.5 / reach;
  }
  axis.first_key = core::float_bits(first);
  while (((core::float_bits(last) - 1 - axis.first_key) >> axis.shift) >= core::histogram_bins) ++axis.shift;
  return axis;
}

Tally::Tally(std::vector<core::OutputAxis> axes)
    : histograms(axes.size() * core::histogram_bins),
      axes_(std::move(axes)),
      layout_{static_cast<int>(axes_.size()), axes_.size() <= most_paired_outputs} {
  sums.resize(layout_.size());
}

std::vector<double> Tally::sum_chunk(const Matrix& values) {
  std::vector<double> chunk(sums.size());
  Matrix standard(values.cols(), values.rows());
  Vector passing = Vector::Ones(values.cols());
  for (int output = 0; output < layout_.outputs; ++output) {
    const core::OutputAxis& axis = axes_[output];
    double moments[SumLayout::per_output];
    core::clear_moments(moments);
    for (Index sample = 0; sample < values.cols(); ++sample) {
      const double value = values(output, sample);
      standard(sample, output) = (value - axis.centre) * axis.per_scale;
      core::add_moments(standard(sample, output), moments);
      if (value < axis.lower_limit || value > axis.upper_limit) {
        moments[SumLayout::outside] += 1.0;
        passing(sample) = 0.0;
      }
      const int bin = core::histogram_bin(static_cast<float>((value - axis.origin) * axis.per_unit),
                                          axis.first_key, axis.shift);
      std::atomic_ref(histograms[static_cast<std::size_t>(output) * core::histogram_bins + bin])
          .fetch_add(1, std::memory_order_relaxed);
    }
    std::ranges::copy(moments, chunk.begin() + SumLayout::moment(output, SumLayout::first));
    for (int other = layout_.pairs ? 0 : output; other <= output; ++other)
      chunk[layout_.product(output, other)] = standard.col(output).dot(standard.col(other));
  }
  chunk[SumLayout::passed] = passing.sum();
  return chunk;
}

void Tally::join(std::vector<double>& into, std::span<const double> more) const {
  for (int at = 0; at < layout_.size(); ++at) into[at] = layout_.join(at, into[at], more[at]);
}

double Tally::raw_moment(int output, int order) const {
  const std::array<int, 4> places{
      SumLayout::moment(output, SumLayout::first), layout_.product(output, output),
      SumLayout::moment(output, SumLayout::third), SumLayout::moment(output, SumLayout::fourth)};
  return sums[places[order - 1]] / static_cast<double>(samples);
}

double Tally::central_moment(int output, int order) const {
  const double m = raw_moment(output, 1);
  const double second = raw_moment(output, 2);
  // An output that does not vary leaves only the rounding of its sums, which have up to 512 terms in single
  // precision.
  if (second - m * m <= 1e-4 * m * m) return 0.0;
  if (order == 2) return second - m * m;
  if (order == 3) return raw_moment(output, 3) - 3.0 * m * second + 2.0 * m * m * m;
  return raw_moment(output, 4) - 4.0 * m * raw_moment(output, 3) + 6.0 * m * m * second - 3.0 * m * m * m * m;
}

double Tally::mean(int output) const {
  return axes_[output].centre + raw_moment(output, 1) / axes_[output].per_scale;
}

double Tally::sd(int output) const {
  const auto count = static_cast<double>(samples);
  return std::sqrt(central_moment(output, 2) * count / (count - 1.0)) / axes_[output].per_scale;
}

double Tally::skewness(int output) const {
  return central_moment(output, 3) / std::pow(central_moment(output, 2), 1.5);
}

double Tally::kurtosis(int output) const {
  return central_moment(output, 4) / square(central_moment(output, 2));
}

Interval Tally::extremes(int output) const {
  const auto at = [&](SumLayout::Moment which) {
    return axes_[output].centre + sums[SumLayout::moment(output, which)] / axes_[output].per_scale;
  };
  return {at(SumLayout::lowest), at(SumLayout::highest)};
}

double Tally::correlation(int a, int b) const {
  const double spread = std::sqrt(central_moment(a, 2) * central_moment(b, 2));
  if (spread == 0.0 || (!layout_.pairs && a != b)) return not_a_number;
  const double product = sums[layout_.product(std::max(a, b), std::min(a, b))] / static_cast<double>(samples);
  return std::clamp((product - raw_moment(a, 1) * raw_moment(b, 1)) / spread, -1.0, 1.0);
}

std::span<const std::uint64_t> Tally::counts_of(int output) const {
  return std::span(histograms)
      .subspan(static_cast<std::size_t>(output) * core::histogram_bins, core::histogram_bins);
}

double Tally::bin_edge(int output, int bin) const {
  const core::OutputAxis& axis = axes_[output];
  const Interval range = extremes(output);
  if (bin == 0 || bin == core::histogram_bins)
    return (bin == 0) == (axis.per_unit > 0.0) ? range.low : range.high;
  const std::int64_t key =
      std::min<std::int64_t>(axis.first_key + (std::int64_t{bin} << axis.shift), core::float_bits(1e38F));
  return std::clamp(
      axis.origin + static_cast<double>(std::bit_cast<float>(static_cast<std::int32_t>(key))) / axis.per_unit,
      range.low, range.high);
}

double Tally::quantile(int output, double probability) const {
  if (sd(output) == 0.0) return mean(output);
  // For a negative quantity on a logarithmic axis, the bins run from high values to low.
  double left = std::clamp(axes_[output].per_unit > 0.0 ? probability : 1.0 - probability, 0.0, 1.0) *
                static_cast<double>(samples);
  const auto counts = counts_of(output);
  constexpr int stride = 64;
  int bin = 0;
  for (; bin < core::histogram_bins; bin += stride) {
    const auto group = counts.subspan(bin).first<stride>();
    const auto count = static_cast<double>(std::reduce(group.begin(), group.end()));
    if (count > 0.0 && left <= count) break;
    left -= count;
  }
  for (; bin < core::histogram_bins; ++bin) {
    const auto count = static_cast<double>(counts[bin]);
    if (count > 0.0 && left <= count)
      return std::lerp(bin_edge(output, bin), bin_edge(output, bin + 1), left / count);
    left -= count;
  }
  return bin_edge(output, core::histogram_bins);
}

double Tally::quantile_error(int output, double probability) const {
  const double reach = std::sqrt(probability * (1.0 - probability) / static_cast<double>(samples));
  return 0.25 * (quantile(output, probability + 2.0 * reach) - quantile(output, probability - 2.0 * reach));
}

double Tally::share_below(int output, double value) const {
  const bool rising = axes_[output].per_unit > 0.0;
  const auto bins = std::views::iota(0, core::histogram_bins - 1);
  const auto is_passed = [&](int bin) { return (bin_edge(output, bin + 1) < value) == rising; };
  const auto bin = static_cast<int>(std::ranges::partition_point(bins, is_passed) - bins.begin());
  const auto counts = counts_of(output);
  const std::uint64_t passed = std::reduce(counts.begin(), counts.begin() + bin);
  const auto [low, high] = std::minmax({bin_edge(output, bin), bin_edge(output, bin + 1)});
  const double part = value > high ? 1.0 : (value <= low ? 0.0 : (value - low) / (high - low));
  const auto whole = static_cast<double>(rising ? passed : samples - passed - counts[bin]);
  return (whole + part * static_cast<double>(counts[bin])) / static_cast<double>(samples);
}

}  // namespace waferfit
