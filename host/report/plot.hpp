#pragma once

#include <functional>

#include "report/html.hpp"
#include "report/scales.hpp"
#include "spatial/pattern_terms.hpp"

namespace waferfit {

using Places = std::vector<Place>;

/// One chart, as inline SVG. The axes take their ranges from what is added.
class Plot {
 public:
  enum Size { small, usual, large };

  Plot(std::string title, Axis x, Axis y, Size size = usual);

  void line(const Places& points, std::string_view colour, bool dashed = false);
  void dots(const Places& points, std::string_view colour, double radius = 2.2);
  /// A rectangle, whose text shows on hover.
  void cell(Place low, Place high, const std::string& colour, const std::string& hover = {});
  /// A ring that stands out on any colour, with an optional label beside it.
  void marker(Place point, const std::string& label = {});
  void legend(std::string_view colour, std::string_view text);
  /// Maps reach the frame; other plots keep a margin.
  void fill_frame() { padded_ = false; }

  /// Nothing when nothing was added.
  [[nodiscard]] Html render() const;

 private:
  /// Gives a place's position in pixels.
  using Projection = std::function<Place(Place)>;

  /// Drops what the axes cannot show, and widens the ranges to hold the rest.
  Places admit(Places points);

  std::string title_;
  Axis x_;
  Axis y_;
  Size size_;
  bool padded_ = true;
  Interval x_range_{infinity, -infinity};
  Interval y_range_{infinity, -infinity};
  std::vector<std::function<std::string(const Projection&)>> shapes_;
  Html legend_;
};

Html colour_bar(const Axis& axis, const ColourScale& scale);

struct MapCell {
  Place place;
  double value;
};

/// One rectangle a place, as wide as the spacing of the places.
Plot map_plot(std::string title, const Axis& x, const Axis& y, const std::vector<MapCell>& cells,
              const ColourScale& scale, std::string_view unit, Plot::Size size = Plot::small);

}  // namespace waferfit
