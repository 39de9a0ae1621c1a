#include "report/device_plots.hpp"

#include "model/bias.hpp"
#include "model/cards.hpp"

namespace waferfit {
namespace {

using Terminal = double Bias::*;

Axis voltage_axis(Terminal terminal) {
  return {terminal == &Bias::vg ? "gate voltage" : "drain voltage", "V"};
}

/// A grid over the measured gate and drain voltages, at the first propagation point's other settings.
std::vector<Bias> bias_plane(const CardSetup& setup) {
  const Curve& curve = setup.nominal.typical;
  std::vector<Bias> conducting;
  for (Index i = 0; i < curve.current.size(); ++i) {
    if (std::abs(curve.current(i)) > 0.1 * curve.floor &&
        std::abs(curve.bias[i].vd - curve.bias[i].vs) > bias_tolerance)
      conducting.push_back(curve.bias[i]);
  }
  conducting.insert(conducting.end(), setup.points.begin(), setup.points.end());
  const auto [lowest_gate, highest_gate] = std::ranges::minmax(conducting, {}, &Bias::vg);
  const auto [lowest_drain, highest_drain] = std::ranges::minmax(conducting, {}, &Bias::vd);
  const int drains = highest_drain.vd - lowest_drain.vd > 5.0 * bias_tolerance ? 10 : 1;
  const int gates = drains == 1 ? 40 : 10;
  std::vector<Bias> plane(static_cast<std::size_t>(gates) * drains, setup.points[0]);
  for (int k = 0; k < gates * drains; ++k) {
    const int row = k / gates;
    plane[k].vg = std::lerp(lowest_gate.vg, highest_gate.vg, (k % gates) / (gates - 1.0));
    plane[k].vd = std::lerp(lowest_drain.vd, highest_drain.vd, row / std::max(drains - 1.0, 1.0));
  }
  return plane;
}

}  // namespace

Axis parameter_axis(const ParameterInfo& parameter, std::string_view prefix) {
  return {fmt::format("{}{}", prefix, parameter.name), parameter.unit};
}

Html sensitivity_plots(const CardSetup& setup, const ParameterList& free) {
  if (setup.points.empty()) return {};
  const Sensitivity plane = sensitivity_at(setup.card(), bias_plane(setup), free);
  const Sensitivity chosen = sensitivity_at(setup.card(), setup.points, free);
  const bool one_drain = plane.points.front().vd == plane.points.back().vd;
  Html plots;
  for (Index j = 0; j < std::ssize(free); ++j) {
    const Axis axis{fmt::format("d ln I / d ln {}", info(setup.card(), free[j]).name), ""};
    const ColourScale scale = ColourScale::spanning(to_std(plane.matrix.col(j)), true);
    std::vector<MapCell> cells;
    Places curve;
    for (Index i = 0; i < plane.matrix.rows(); ++i) {
      cells.push_back({{plane.points[i].vg, plane.points[i].vd}, plane.matrix(i, j)});
      curve.push_back({plane.points[i].vg, plane.matrix(i, j)});
    }
    const std::string title(info(setup.card(), free[j]).name);
    Plot plot = one_drain
                    ? Plot(title, voltage_axis(&Bias::vg), axis)
                    : map_plot(title, voltage_axis(&Bias::vg), voltage_axis(&Bias::vd), cells, scale, "");
    if (one_drain) plot.line(curve, series_colour(0));
    for (Index i = 0; i < chosen.matrix.rows(); ++i)
      plot.marker({chosen.points[i].vg, one_drain ? chosen.matrix(i, j) : chosen.points[i].vd});
    plots += gallery(plot.render() + (one_drain ? Html{} : colour_bar(axis, scale)));
  }
  return gallery(plots);
}

Html pelgrom_plots(const std::vector<PelgromFit>& laws) {
  Html plots;
  for (const PelgromFit& law : laws) {
    const double scale = law.relative ? 100.0 : 1e3;
    const std::string unit = law.relative ? "%" : "mV";
    Plot plot(fmt::format("{} {}: A = {:.3g} ± {:.1g} {}·µm",
                          law.label.empty() ? std::string(name_of(law.type))
                                            : fmt::format("{} {}", name_of(law.type), law.label),
                          law.parameter, 1e6 * scale * law.coefficient, 1e6 * scale * law.error, unit),
              {"1 / √(W·L·m)", "1/µm"}, {fmt::format("σ of {}", law.parameter), unit});
    Places points;
    for (std::size_t k = 0; k < law.areas.size(); ++k)
      points.push_back({1e-6 / std::sqrt(law.areas[k]), scale * law.sigmas[k]});
    const double end = std::ranges::max(points, {}, &Place::x).x;
    plot.line({{0.0, 0.0}, {end, 1e6 * scale * law.coefficient * end}}, series_colour(1));
    plot.dots(points, series_colour(0), 3.5);
    plots += plot.render();
  }
  return gallery(plots);
}

}  // namespace waferfit
