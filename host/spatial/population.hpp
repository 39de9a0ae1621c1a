#pragma once

// What the statistics keep of one card's devices: a few numbers each, so that a whole lot fits in memory.

#include <array>
#include <map>

#include "model/bias.hpp"
#include "spatial/current_levels.hpp"
#include "spatial/outliers.hpp"
#include "spatial/status_counts.hpp"
#include "support/linalg.hpp"
#include "support/strings.hpp"

namespace waferfit {

struct Die {
  std::string lot;
  std::string wafer;
  Coordinate x;
  Coordinate y;
  int devices = 0;
  int rejected = 0;
  bool misplaced = false;
};

/// A device that enters the statistics.
struct Member {
  int die;
  int layout;    ///< an index into Population::layouts
  float site_x;  ///< NaN without a position in the die
  float site_y;
  float rms;  ///< NaN without a fit
};

/// A device that fits, but lies far beyond the rest.
struct Outlier {
  std::string dut;
  Outlying why;
  int row;  ///< among the members; -1 unless it is kept
  Member member;
  std::vector<double> currents;  ///< as a member's
  std::vector<double> golden;
};

struct Population {
  std::vector<Die> dies;  ///< in order of lot and wafer
  Names layouts;
  std::vector<Member> members;  ///< in order of die
  std::vector<double>
      currents;  ///< a row a member, a column a bias point; per parallel device; NaN where not measured
  std::vector<double> golden;       ///< a row a member, a column a free parameter; empty without fits
  std::vector<double> noise_sum;    ///< of the covariances that noise gives the fits
  std::vector<double> noise_doubt;  ///< the variance of each element on that sum's diagonal
  double inverse_multiplier_sum = 0.0;
  Extent multipliers{infinity, 0.0};
  StatusCounts statuses;
  std::vector<Outlier> outliers;
  CurrentLevels levels;  ///< of the members; empty unless they are to be verified

  [[nodiscard]] Matrix current_matrix() const { return as_matrix(currents); }
  [[nodiscard]] Matrix golden_matrix() const { return as_matrix(golden); }

  /// Adds the devices that come next. They may begin on the die that these end on.
  void append(const Population& later);
  /// With the outliers among the members if they are not, and without them if they are. It has no `levels`.
  [[nodiscard]] Population with_outliers_reversed() const;

 private:
  [[nodiscard]] Matrix as_matrix(const std::vector<double>& rows) const;
};

/// Takes one card's devices in order of die.
class PopulationBuilder {
 public:
  /// The points must outlive the builder.
  explicit PopulationBuilder(std::span<const Bias> points) : points_(points), lookups_(points.size()) {}

  /// `fit` holds a status, and values if a fit was made. `noise` is their covariance. An `outlying` device
  /// whose status is ok is kept.
  void add(const Device& device, const DeviceFit& fit, const std::vector<double>& noise,
           const Outlying* outlying = nullptr);

  Population population;

 private:
  std::span<const Bias> points_;
  const void* grid_ = nullptr;
  std::vector<BiasLookup> lookups_;  // in that grid
  std::vector<double> currents_;
};

/// The mean of each die's rows, leaving out NaN. A die without any gives NaN.
Matrix die_means(const Population& population, const Matrix& values);

/// For each wafer, the dies that are on its map.
std::vector<std::vector<int>> dies_by_wafer(const Population& population);

/// Interpolation between measured points reaches this far, in volts; beyond it the error would rival the
/// mismatch.
inline constexpr double widest_interpolation = 0.26;

}  // namespace waferfit
