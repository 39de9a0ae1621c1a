#include "report/device_plots.hpp"

#include "model/bias.hpp"
#include "model/cards.hpp"

namespace waferfit {
namespace {

using Terminal = double Bias::*;

Axis voltage_axis(Terminal terminal) {
  return {terminal == &Bias::vg ? "gate voltage" : "drain voltage", "V"};
}

/// Up to five of the curves along `swept`, at the main temperature.
std::vector<std::vector<int>> pick_curves(const Curve& curve, Terminal swept) {
  const double temperature = main_temperature(curve.bias);
  std::map<std::array<long, 4>, std::vector<int>> by_setting;
  for (int i = 0; i < std::ssize(curve.bias); ++i) {
    Bias rest = curve.bias[i];
    rest.*swept = 0.0;
    const auto level = [](double volts) { return std::lround(volts / (2.5 * bias_tolerance)); };
    if (std::abs(rest.temp - temperature) < 1.0)
      by_setting[{std::abs(level(rest.vb)), level(rest.vs), std::abs(level(rest.vd)), level(rest.vg)}]
          .push_back(i);
  }
  std::size_t longest = 0;
  for (const auto& [setting, points] : by_setting) longest = std::max(longest, points.size());
  std::vector<std::vector<int>> curves;
  for (const auto& [setting, points] : by_setting) {
    const bool conducts = select_rows(curve.current, points).cwiseAbs().maxCoeff() > 10.0 * curve.floor;
    if (points.size() >= 3 && 2 * points.size() >= longest && conducts) curves.push_back(points);
  }
  std::vector<std::vector<int>> picked;
  const std::size_t count = std::min<std::size_t>(curves.size(), 5);
  for (std::size_t k = 0; k < count; ++k)
    picked.push_back(curves[k * (curves.size() - 1) / std::max<std::size_t>(count - 1, 1)]);
  return picked;
}

Html curve_plot(const Nominal& nominal, Terminal swept, Axis::Kind kind) {
  const Curve& curve = nominal.typical;
  Plot plot(fmt::format("{} curves{}", swept == &Bias::vg ? "Transfer" : "Output",
                        kind == Axis::logarithmic ? ", logarithmic" : ""),
            voltage_axis(swept), {"|drain current|", "A", kind});
  // Six decades under the floor the model is still a number, but no longer a measurement.
  const auto shown = [&](double current) {
    return kind == Axis::logarithmic && std::abs(current) < 1e-5 * curve.floor ? not_a_number
                                                                               : std::abs(current);
  };
  std::size_t index = 0;
  for (const std::vector<int>& points : pick_curves(curve, swept)) {
    Places measured;
    for (std::size_t k = 0; k < points.size(); k += 1 + points.size() / 100)
      measured.push_back({curve.bias[points[k]].*swept, shown(curve.current(points[k]))});
    const auto [first, last] = std::ranges::minmax(measured, {}, &Place::x);
    Bias bias = curve.bias[points[0]];
    Places fitted;
    for (int k = 0; k <= 50; ++k) {
      bias.*swept = std::lerp(first.x, last.x, k / 50.0);
      fitted.push_back({bias.*swept, shown(drain_currents(nominal.fit.card, {&bias, 1})(0))});
    }
    plot.dots(measured, series_colour(index));
    plot.line(fitted, series_colour(index));
    const std::string held =
        swept == &Bias::vg ? fmt::format("vd {:.3g} V", bias.vd) : fmt::format("vg {:.3g} V", bias.vg);
    plot.legend(series_colour(index++), held + (bias.vb == 0.0 ? "" : fmt::format(", vb {:.3g} V", bias.vb)));
  }
  return plot.render();
}

/// For points that form no curves, such as the five of a production test.
Html scattered_plot(const Nominal& nominal) {
  Plot plot("Fitted against measured", {"measured |current|", "A", Axis::logarithmic},
            {"fitted |current|", "A", Axis::logarithmic});
  const Vector fitted = drain_currents(nominal.fit.card, nominal.typical.bias);
  Places points;
  for (Index i = 0; i < fitted.size(); i += 1 + fitted.size() / 500)
    points.push_back({std::abs(nominal.typical.current(i)), std::abs(fitted(i))});
  plot.dots(points, series_colour(0), 3.0);
  return plot.render();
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

Html current_plots(const Nominal& nominal) {
  if (nominal.typical.bias.empty()) return {};
  const Html curves = curve_plot(nominal, &Bias::vg, Axis::linear) +
                      curve_plot(nominal, &Bias::vg, Axis::logarithmic) +
                      curve_plot(nominal, &Bias::vd, Axis::linear);
  return gallery(curves.text.empty() ? scattered_plot(nominal) : curves);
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
