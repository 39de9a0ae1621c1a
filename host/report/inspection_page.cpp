#include "report/inspection_page.hpp"

#include <algorithm>
#include <set>

#include "model/bias.hpp"
#include "report/plot.hpp"
#include "table/table_reader.hpp"

namespace waferfit {
namespace {

constexpr std::size_t most_curves_inspected = 7;
constexpr std::size_t most_points_inspected = 200;

struct InspectedPoint {
  Bias bias;
  double id;
};
using InspectedCurve = std::vector<InspectedPoint>;

/// The longest runs along one terminal, and of many an even choice.
std::vector<InspectedCurve> curves_along(const InspectedCurve& points, double Bias::* swept) {
  std::map<std::array<double, 5>, InspectedCurve> by_setting;
  std::size_t longest = 0;
  for (const InspectedPoint& point : points) {
    Bias rest = point.bias;
    rest.*swept = 0.0;
    const auto level = [](double volts) { return std::round(volts / one_voltage_span); };
    InspectedCurve& curve =
        by_setting[{std::round(rest.temp), level(rest.vb), level(rest.vs), level(rest.vd), level(rest.vg)}];
    curve.push_back(point);
    longest = std::max(longest, curve.size());
  }
  std::vector<InspectedCurve> curves;
  for (auto& [setting, curve] : by_setting) {
    if (curve.size() >= 3 && 2 * curve.size() >= longest) curves.push_back(std::move(curve));
  }
  if (curves.size() <= most_curves_inspected) return curves;
  std::vector<InspectedCurve> some;
  for (std::size_t k = 0; k < most_curves_inspected; ++k)
    some.push_back(curves[k * (curves.size() - 1) / (most_curves_inspected - 1)]);
  return some;
}

std::string setting_of(const Bias& bias, bool gate_swept) {
  std::string text = gate_swept ? fmt::format("vd={:.3g}", bias.vd) : fmt::format("vg={:.3g}", bias.vg);
  if (bias.vs != 0.0) text += fmt::format(" vs={:.3g}", bias.vs);
  if (bias.vb != 0.0) text += fmt::format(" vb={:.3g}", bias.vb);
  return bias.temp == Bias{}.temp ? text : text + fmt::format(" {:.4g} °C", bias.temp);
}

/// The linear plots keep the current's sign, so that a wrong one shows.
Html inspected_plot(const InspectedCurve& points, bool gate_swept, Axis::Kind kind) {
  double Bias::* const swept = gate_swept ? &Bias::vg : &Bias::vd;
  const bool logarithmic = kind == Axis::logarithmic;
  Plot plot(
      fmt::format("{} curves{}", gate_swept ? "Transfer" : "Output", logarithmic ? ", logarithmic" : ""),
      {gate_swept ? "gate voltage" : "drain voltage", "V"},
      {logarithmic ? "|drain current|" : "drain current", "A", kind});
  std::size_t series = 0;
  for (const InspectedCurve& curve : curves_along(points, swept)) {
    Places places;
    for (std::size_t k = 0; k < curve.size(); k += 1 + curve.size() / most_points_inspected)
      places.push_back({curve[k].bias.*swept, logarithmic ? std::abs(curve[k].id) : curve[k].id});
    std::ranges::stable_sort(places, {}, &Place::x);
    const std::string_view colour = series_colour(series++);
    plot.line(places, colour);
    plot.dots(places, colour);
    plot.legend(colour, setting_of(curve[0].bias, gate_swept));
  }
  return plot.render();
}

Html inspected_devices(const TableReader& table) {
  const auto text = [&](std::size_t row, const char* name) { return table.text(row, table.column(name)); };
  const auto number = [&](std::size_t row, const char* name) {
    return table.number(row, table.column(name));
  };
  Html sections;
  for (std::size_t first = 0, row = 0; first < table.rows(); first = row) {
    InspectedCurve points;
    double top = 0.0;
    for (; row < table.rows() && text(row, "sample") == text(first, "sample"); ++row) {
      points.push_back(
          {{number(row, "vg"), number(row, "vd"), number(row, "vs"), number(row, "vb"), number(row, "temp")},
           number(row, "id")});
      top = std::max(top, std::abs(points.back().id));
    }
    const double micrometres = 1e6 * number(first, "w") * number(first, "m");
    sections += section(
        text(first, "dut"),
        fmt::format("{}, W = {}, L = {}, m = {}. The largest current is {}.", upper(text(first, "type")),
                    with_unit(number(first, "w"), "m"), with_unit(number(first, "l"), "m"), text(first, "m"),
                    with_unit(top / micrometres, "A/µm")),
        gallery(inspected_plot(points, true, Axis::linear) + inspected_plot(points, true, Axis::logarithmic) +
                inspected_plot(points, false, Axis::linear)),
        "h3");
  }
  return sections;
}

Html inspected_layouts(const TableReader& files) {
  constexpr std::size_t most_layouts = 20;
  std::vector<Names> rows{words("file format understood unused")};
  std::set<std::string> seen{""};
  for (std::size_t row = 0; row < files.rows() && rows.size() <= most_layouts; ++row) {
    if (!seen.insert(files.text(row, files.column("understood"))).second) continue;
    Names cells;
    for (const std::string& name : rows[0]) cells.push_back(files.text(row, files.column(name)));
    cells[0] = std::filesystem::path(cells[0]).filename();
    rows.push_back(std::move(cells));
  }
  return html_table(rows);
}

}  // namespace

std::string inspection_page(const Result& result, const ReportHeading& heading) {
  Html tiles;
  for (const char* count : {"wafers", "dies", "devices", "points"})
    tiles += tile(std::to_string(result.counts.at(count)), count);
  return html_page(
      "Measurements as read", heading, tiles,
      section("Columns", "The first file of each layout.", inspected_layouts(result.table("files"))),
      section("Curves",
              "The first devices of each size. An NMOS conducts more as its gate rises, and a PMOS, with a "
              "negative current, as it falls. Few carry over 1 mA/µm.",
              inspected_devices(result.table("curves"))));
}

}  // namespace waferfit
