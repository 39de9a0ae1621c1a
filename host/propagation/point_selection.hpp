#pragma once

// Which few bias points to propagate from.

#include "engine.hpp"
#include "extraction/nominal.hpp"

namespace waferfit {

/// How the devices vary and how noisy they are, from fits of a few hundred of them.
struct Pilot {
  DeviceList devices;
  std::vector<ModelCard> cards;  ///< fitted, without the outliers; plausible stand-ins when there are too few
  double noise = 0.0;            ///< the median rms
};

Pilot run_pilot(const ModelCard& card, const DeviceList& devices, const FitSettings& options, Engine& engine);

struct PointChoice {
  std::string rule;
  std::vector<Bias> points;
  /// For each parameter, the rms error of linear propagation from one device's currents, as a share of
  /// that parameter's spread: from noise alone, and with the curvature that linear propagation ignores.
  Vector noise_error;
  Vector total_error;
};

class PointSelector {
 public:
  PointSelector(const Nominal& nominal, const Pilot& pilot, ParameterList free);

  /// One more than the parameters, so that noise can be measured, and five at least.
  [[nodiscard]] std::size_t usual_count() const { return std::max<std::size_t>(5, free_.size() + 1); }

  /// A-optimal: the least sum of squared total errors.
  [[nodiscard]] PointChoice optimal(std::size_t count) const;
  /// Qiao's two rules: drop rows of extreme sensitivity, then take the most sensitive row for each parameter
  /// in turn.
  [[nodiscard]] PointChoice by_sensitivity(std::size_t count) const;
  /// Qiao's Table 3-4, scaled to the supply and moved to the nearest measured points.
  [[nodiscard]] PointChoice published() const;
  [[nodiscard]] PointChoice given(const std::vector<Bias>& points) const;

 private:
  struct Candidates {
    std::vector<Bias> bias;
    Matrix sensitivity;  // by parameter spreads
    Vector noise;        // variance of each relative current
    Matrix curvature;    // second moments of what the linear model misses
  };

  [[nodiscard]] Candidates describe_points(std::vector<Bias> bias) const;
  [[nodiscard]] static PointChoice assess(const Candidates& candidates, const std::vector<int>& rows,
                                          std::string rule);

  /// Grows the design to `count` points, then swaps points while that lowers the errors.
  [[nodiscard]] PointChoice exchange(std::vector<int> rows, std::size_t count) const;

  const Nominal& nominal_;
  const Pilot& pilot_;
  ParameterList free_;
  Candidates candidates_;
};

/// The measured bias for a point of the user's.
/// Throws Error, which names the nearest measured point, when the data does not reach it.
Bias resolve_point(const Nominal& nominal, const BiasPoint& point);

}  // namespace waferfit
