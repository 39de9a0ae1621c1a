#pragma once

// What the statistics keep of one card's devices: a few numbers each, so that a whole lot fits in memory.

#include <array>
#include <map>

#include "extraction/golden.hpp"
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
};

/// A device that enters the statistics.
struct Member {
  int die;
  int layout;    ///< an index into Population::layouts
  float site_x;  ///< NaN without a position in the die
  float site_y;
  float rms;  ///< NaN without a fit
};

struct Population {
  std::vector<Die> dies;  ///< in order of lot and wafer
  Names layouts;
  std::vector<Member> members;  ///< in order of die
  std::vector<double>
      currents;  ///< a row a member, a column a bias point; per parallel device; NaN where not measured
  std::vector<double> golden;     ///< a row a member, a column a free parameter; empty without fits
  std::vector<double> noise_sum;  ///< of the fits' covariances
  double inverse_multiplier_sum = 0.0;
  std::array<std::size_t, fit_status_count> statuses{};

  [[nodiscard]] Matrix current_matrix() const { return as_matrix(currents); }
  [[nodiscard]] Matrix golden_matrix() const { return as_matrix(golden); }

  /// Adds the devices of later wafers.
  void append(const Population& later);

 private:
  [[nodiscard]] Matrix as_matrix(const std::vector<double>& rows) const;
};

/// `fits` holds a status for each device, and values where fits were made.
Population make_population(const DeviceList& devices, std::span<const DeviceFit> fits,
                           std::span<const Bias> points);

/// The mean of each die's rows, leaving out NaN. A die without any gives NaN.
Matrix die_means(const Population& population, const Matrix& values);

/// For each wafer, its dies.
std::vector<std::vector<int>> dies_by_wafer(const Population& population);

/// Interpolation between measured points reaches this far, in volts; beyond it the error would rival the
/// mismatch.
inline constexpr double widest_interpolation = 0.26;

}  // namespace waferfit
