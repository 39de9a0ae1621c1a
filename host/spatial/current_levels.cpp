#include "spatial/current_levels.hpp"

#include "extraction/grid_readings.hpp"
#include "spatial/outliers.hpp"
#include "support/parallel.hpp"

namespace waferfit {
namespace {

/// Each row's count, mean, and central sums of squares and fourth powers, without its NaN.
struct RowMoments {
  Eigen::ArrayXd count;
  Eigen::ArrayXd mean;
  Eigen::ArrayXd squares;
  Eigen::ArrayXd fourths;

  template <class Values>
  explicit RowMoments(const Values& values)
      : count(Eigen::ArrayXd::Zero(values.rows())), mean(count), squares(count), fourths(count) {
    for (Index i = 0; i < values.cols(); ++i) {
      for (Index k = 0; k < values.rows(); ++k) {
        const auto value = static_cast<double>(values(k, i));
        if (!std::isfinite(value)) continue;
        count(k) += 1.0;
        mean(k) += value;
      }
    }
    mean /= count;
    for (Index i = 0; i < values.cols(); ++i) {
      for (Index k = 0; k < values.rows(); ++k) {
        const double squared = square(static_cast<double>(values(k, i)) - mean(k));
        if (!std::isfinite(squared)) continue;
        squares(k) += squared;
        fourths(k) += square(squared);
      }
    }
  }
};

WaferCurrents sum_wafer(const Curve& typical, const DeviceList& devices) {
  const std::vector<int> starts = die_starts(devices);
  const std::size_t dies = starts.size() - 1;
  const Index biases = typical.current.size();
  const Vector per_typical = reciprocal(typical.current);
  Eigen::ArrayXXd means(biases, dies);
  constexpr std::size_t dies_per_task = 8;
  const auto pieces = parallel_pieces(dies, dies_per_task, [&](std::size_t begin, std::size_t end) {
    std::vector<BiasSums> sums(biases);
    GridReadings readings(typical.bias);
    for (std::size_t die = begin; die < end; ++die) {
      // Single precision has a quick logarithm, and near 1 it is good to 1e-7.
      Eigen::ArrayXXf logs(biases, starts[die + 1] - starts[die]);
      for (Index i = 0; i < logs.cols(); ++i)
        logs.col(i) = readings.of(*devices[starts[die] + i]).cwiseProduct(per_typical).cast<float>();
      logs = logs.log();
      const RowMoments moments(logs);
      means.col(static_cast<Index>(die)) = moments.mean;
      for (Index k = 0; k < biases; ++k) {
        sums[k].within_dies.add_group(moments.count(k), moments.squares(k), moments.fourths(k));
        if (moments.count(k) > 0.0) sums[k].inverse_counts += 1.0 / moments.count(k);
      }
    }
    return sums;
  });
  const RowMoments moments(means);
  WaferCurrents wafer{devices.front()->lot, std::vector<BiasSums>(biases)};
  for (Index k = 0; k < biases; ++k) {
    BiasSums& sums = wafer.biases[k];
    for (const std::vector<BiasSums>& piece : pieces) {
      sums.within_dies += piece[k].within_dies;
      sums.inverse_counts += piece[k].inverse_counts;
    }
    sums.between_dies.add_group(moments.count(k), moments.squares(k), moments.fourths(k));
    sums.mean = moments.mean(k);
    sums.dies = moments.count(k);
  }
  return wafer;
}

}  // namespace

void CurrentLevels::append(const CurrentLevels& later) {
  wafers.insert(wafers.end(), later.wafers.begin(), later.wafers.end());
  noise_weight += later.noise_weight;
  noise_sums.resize(std::max(noise_sums.size(), later.noise_sums.size()));
  misfit_sums.resize(noise_sums.size());
  for (std::size_t k = 0; k < later.noise_sums.size(); ++k) {
    noise_sums[k] += later.noise_sums[k];
    misfit_sums[k] += later.misfit_sums[k];
  }
}

CurrentLevels sum_currents(const Curve& typical, const DeviceList& devices,
                           const std::optional<ReadingNoise>& noise) {
  const std::vector<int> starts = wafer_starts(devices);
  CurrentLevels levels;
  levels.wafers = parallel_map(starts.size() - 1, 1, [&](std::size_t wafer) {
    return sum_wafer(typical, {devices.begin() + starts[wafer], devices.begin() + starts[wafer + 1]});
  });
  if (!noise) return levels;
  levels.noise_weight = static_cast<double>(devices.size());
  levels.noise_sums = to_std(levels.noise_weight * noise->variances);
  levels.misfit_sums = to_std(levels.noise_weight * noise->misfits);
  return levels;
}

}  // namespace waferfit
