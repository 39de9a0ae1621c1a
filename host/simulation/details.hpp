#pragma once

// What the reports of Monte Carlo and of corners, and the libraries, draw on.

#include "simulation/corner_space.hpp"
#include "simulation/verification.hpp"
#include "waferfit/corners.hpp"

namespace waferfit {

struct Simulation::Details {
  StatisticalModel model;
  Names outputs;
  Tally tally;
  Matrix first_samples;  ///< a column each
  std::vector<CardCheck> checks{};
};

/// A model, and all corners that were asked for.
class CornerSet {
 public:
  /// The result gets the count, the timings and the diagnostics.
  CornerSet(const StatisticalModel& model, const CornerOptions& options, const Context& context,
            Result& result);
  CornerSet(const CornerSet&) = delete;
  CornerSet& operator=(const CornerSet&) = delete;
  ~CornerSet() = default;

  [[nodiscard]] const StatisticalModel& model() const { return model_; }
  [[nodiscard]] const Response& response() const { return *response_; }
  [[nodiscard]] const CornerSpace& space() const { return space_; }
  [[nodiscard]] const std::vector<Corner>& corners() const { return corners_; }
  /// Parameter values, a column a corner, as CornerSpace::values has them.
  [[nodiscard]] Matrix values(double area = 0.0, double sign = 1.0) const;

 private:
  [[nodiscard]] std::string section_name(const std::string& wanted, Option option) const;
  void add_calibrated(const CornerOptions& options, const Context& context, Result& result);

  Notices notices_;
  StatisticalModel model_;
  std::optional<StatisticalModel> circuit_;
  std::unique_ptr<Response> response_;
  CornerSpace space_;
  std::vector<Corner> corners_;
};

struct Corners::Details {
  std::unique_ptr<const CornerSet> set;
  Matrix outputs;  ///< a column a corner
};

}  // namespace waferfit
