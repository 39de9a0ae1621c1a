#include "report/plot.hpp"

#include <charconv>
#include <set>
#include <utility>

namespace waferfit {
namespace {

/// As "{:.1f}" gives it, but several times as fast. Plots have thousands of these.
std::string tenths(double pixels) {
  char digits[320];  // holds the largest double
  return {digits, std::to_chars(digits, std::end(digits), pixels, std::chars_format::fixed, 1).ptr};
}

struct Frame {
  double left;
  double top;
  double width;
  double height;
};

std::string svg_text(Place at, std::string_view anchor, std::string_view text, bool upright = false) {
  const std::string position =
      upright ? fmt::format("transform=\"translate({:.0f} {:.0f})rotate(-90)\"", at.x, at.y)
              : fmt::format("x=\"{:.0f}\" y=\"{:.0f}\"", at.x, at.y);
  return fmt::format("<text {} text-anchor=\"{}\">{}</text>", position, anchor, escaped(text));
}

/// Keeps the end, where the unit is. The caption has room for the whole name.
std::string fitting(std::string label, double pixels) {
  const auto most = static_cast<std::size_t>(pixels / 5.6);
  if (label.size() <= most) return label;
  std::size_t start = label.size() - most + 2;
  while ((static_cast<unsigned char>(label[start]) & 0xC0U) == 0x80) ++start;
  return "…" + label.substr(start);
}

std::string draw_axes(const Frame& f, const AxisScale& x, const AxisScale& y) {
  std::string svg;
  std::string grid;
  for (const AxisScale::Tick& tick : x.ticks) {
    const double at = f.left + x.position(tick.value) * f.width;
    grid += fmt::format("M{:.1f} {}v{}", at, f.top, f.height);
    svg += svg_text({at, f.top + f.height + 13.0}, "middle", tick.label);
  }
  for (const AxisScale::Tick& tick : y.ticks) {
    const double at = f.top + (1.0 - y.position(tick.value)) * f.height;
    grid += fmt::format("M{} {:.1f}h{}", f.left, at, f.width);
    svg += svg_text({f.left - 4.0, at + 4.0}, "end", tick.label);
  }
  return svg +
         svg_text({f.left + 0.5 * f.width, f.top + f.height + 29.0}, "middle", fitting(x.label, f.width)) +
         svg_text({11.0, f.top + 0.5 * f.height}, "middle", fitting(y.label, f.height + 10.0), true) +
         fmt::format("<path class=\"grid\" d=\"{}\"/>", grid);
}

double smallest_gap(const std::vector<MapCell>& cells, double Place::* axis) {
  std::set<double> levels;
  for (const MapCell& cell : cells) levels.insert(cell.place.*axis);
  double gap = infinity;
  double before = -infinity;
  for (const double level : levels) gap = std::min(gap, level - std::exchange(before, level));
  return levels.size() < 2 ? 1.0 : std::max(gap, (*levels.rbegin() - *levels.begin()) / 100.0);
}

}  // namespace

Plot::Plot(std::string title, Axis x, Axis y, Size size)
    : title_(std::move(title)), x_(std::move(x)), y_(std::move(y)), size_(size) {}

Places Plot::admit(Places points) {
  const auto shows = [](const Axis& axis, double value) {
    return std::isfinite(value) && (axis.kind != Axis::logarithmic || value > 0.0);
  };
  std::erase_if(points, [&](const Place& p) { return !shows(x_, p.x) || !shows(y_, p.y); });
  for (const Place& p : points) {
    x_range_ = {std::min(x_range_.low, p.x), std::max(x_range_.high, p.x)};
    y_range_ = {std::min(y_range_.low, p.y), std::max(y_range_.high, p.y)};
  }
  return points;
}

void Plot::line(const Places& points, std::string_view colour, bool dashed) {
  const Places shown = admit(points);
  if (shown.size() < 2) return;
  shapes_.emplace_back([shown, dashed, stroke = std::string(colour)](const Projection& project) {
    std::string path;
    for (const Place& point : shown)
      path += fmt::format("{},{} ", tenths(project(point).x), tenths(project(point).y));
    return fmt::format("<polyline fill=\"none\" stroke=\"{}\" stroke-width=\"1.4\"{} points=\"{}\"/>", stroke,
                       dashed ? " stroke-dasharray=\"4 3\"" : "", path);
  });
}

void Plot::dots(const Places& points, std::string_view colour, double radius) {
  const Places shown = admit(points);
  if (shown.empty()) return;
  shapes_.emplace_back([shown, radius, stroke = std::string(colour)](const Projection& project) {
    std::string path;
    for (const Place& point : shown)
      path += fmt::format("M{} {}h0", tenths(project(point).x), tenths(project(point).y));
    return fmt::format(
        "<path stroke=\"{}\" stroke-width=\"{}\" stroke-linecap=\"round\" opacity=\".75\" d=\"{}\"/>", stroke,
        2.0 * radius, path);
  });
}

void Plot::cell(Place low, Place high, const std::string& colour, const std::string& hover) {
  if (admit({low, high}).size() < 2) return;
  shapes_.emplace_back([=](const Projection& project) {
    const Place a{std::round(project(low).x), std::round(project(low).y)};
    const Place b{std::round(project(high).x), std::round(project(high).y)};
    return fmt::format("<path d=\"M{} {}H{}V{}H{}z\" fill=\"{}\"{}", a.x, a.y, b.x, b.y, a.x, colour,
                       hover.empty() ? "/>" : "><title>" + escaped(hover) + "</title></path>");
  });
}

void Plot::marker(Place point, const std::string& label) {
  if (admit({point}).empty()) return;
  shapes_.emplace_back([=](const Projection& project) {
    const Place at = project(point);
    return fmt::format(
               R"(<circle cx="{:.1f}" cy="{:.1f}" r="3.5" fill="#fff" stroke="#111" stroke-width="1.5"/>)",
               at.x, at.y) +
           (label.empty() ? "" : svg_text({at.x, at.y - 7.0}, "middle", label));
  });
}

void Plot::legend(std::string_view colour, std::string_view text) {
  legend_.text += fmt::format("<span><b style=\"color:{}\">●</b> {}</span>", colour, escaped(text));
}

Html Plot::render() const {
  if (shapes_.empty()) return {};
  const Frame f = std::array<Frame, 3>{{{38, 8, 124, 124}, {56, 8, 228, 170}, {56, 16, 330, 330}}}[size_];
  const AxisScale x(x_, x_range_, padded_, size_ == small ? 4 : 6);
  const AxisScale y(y_, y_range_, padded_, size_ == small ? 4 : 6);
  const Projection project = [&](Place p) {
    return Place{f.left + x.position(p.x) * f.width, f.top + (1.0 - y.position(p.y)) * f.height};
  };
  std::string svg = fmt::format(R"(<svg width="{}" height="{}" role="img" aria-label="{}">)",
                                f.left + f.width + (size_ == small ? 10.0 : 20.0), f.top + f.height + 34.0,
                                escaped(title_)) +
                    draw_axes(f, x, y);
  for (const auto& shape : shapes_) svg += shape(project);
  svg += fmt::format("<rect class=\"frame\" x=\"{}\" y=\"{}\" width=\"{}\" height=\"{}\"/></svg>\n", f.left,
                     f.top, f.width, f.height);
  return element("figure", element("figcaption", title_) + Html{svg} +
                               (legend_.text.empty() ? Html{} : element("div", legend_, "legend")));
}

Html colour_bar(const Axis& axis, const ColourScale& scale) {
  constexpr int steps = 31;
  constexpr double top = 27.0;  // level with a small map under its caption
  constexpr double height = 124.0;
  const AxisScale ticks(axis, scale.range, false, 4);
  std::string svg = R"(<svg width="72" height="170" role="img" aria-label="colour scale">)" +
                    svg_text({11.0, top + 0.5 * height}, "middle", fitting(ticks.label, 160.0), true);
  for (int k = 0; k < steps; ++k) {
    svg += fmt::format(R"(<path d="M17 {}h12v4H17z" fill="{}"/>)", top + 4 * k,
                       scale.colour(std::lerp(scale.range.high, scale.range.low, (k + 0.5) / steps)));
  }
  for (const AxisScale::Tick& tick : ticks.ticks)
    svg += svg_text({32.0, top + 4.0 + (1.0 - ticks.position(tick.value)) * height}, "start", tick.label);
  return {svg + "</svg>"};
}

Plot map_plot(std::string title, const Axis& x, const Axis& y, const std::vector<MapCell>& cells,
              const ColourScale& scale, std::string_view unit, Plot::Size size) {
  Plot plot(std::move(title), x, y, size);
  plot.fill_frame();
  const Place half{0.5 * smallest_gap(cells, &Place::x), 0.5 * smallest_gap(cells, &Place::y)};
  for (const auto& [p, value] : cells) {
    plot.cell({p.x - half.x, p.y - half.y}, {p.x + half.x, p.y + half.y}, scale.colour(value),
              fmt::format("{:.4g}, {:.4g}: {}", p.x, p.y, with_unit(value, unit)));
  }
  return plot;
}

}  // namespace waferfit
