#pragma once

// From values to positions, ticks and colours.

#include "support/statistics.hpp"
#include "support/strings.hpp"

namespace waferfit {

struct Axis {
  enum Kind { linear, logarithmic, index };

  std::string name;
  std::string unit;  ///< empty for a pure number
  Kind kind = linear;
};

class AxisScale {
 public:
  /// `range` is the data's. A linear or logarithmic axis gets a margin around it when `padded`.
  AxisScale(const Axis& axis, Interval range, bool padded, int most_ticks);

  /// 0 at the low end and 1 at the high one.
  [[nodiscard]] double position(double value) const;

  struct Tick {
    double value;
    std::string label;
  };

  std::vector<Tick> ticks;
  std::string label;  ///< the name, and the unit in which the ticks are

 private:
  void add_linear_ticks(const Axis& axis, int most_ticks);
  void add_logarithmic_ticks(int most_ticks);

  bool logarithmic_;
  double low_;
  double high_;
};

/// Both are safe for colour-blind readers: viridis, and blue to orange through white at 0.
struct ColourScale {
  Interval range;
  bool diverging = false;

  /// Spans nearly all of the values, so that one stray does not wash out the rest.
  static ColourScale spanning(const std::vector<double>& values, bool diverging = false);

  [[nodiscard]] std::string colour(double value) const;
};

/// Okabe and Ito's colours.
std::string_view series_colour(std::size_t index);

}  // namespace waferfit
