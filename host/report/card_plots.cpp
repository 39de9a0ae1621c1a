#include "report/card_plots.hpp"

#include <numeric>

#include "extraction/curve_features.hpp"
#include "model/bias.hpp"
#include "model/cards.hpp"
#include "support/parallel.hpp"
#include "wafers/details.hpp"

namespace waferfit {
namespace {

constexpr std::size_t most_curves_in_plot = 5;
constexpr std::size_t most_points_in_curve = 100;
/// The size at which further cards are only listed.
constexpr std::size_t card_plot_bytes = 4'500'000;

/// A few of many, with the first and the last.
template <class Item>
std::vector<Item> spread_evenly(const std::vector<Item>& items, std::size_t most) {
  std::vector<Item> picked;
  const std::size_t count = std::min(items.size(), most);
  for (std::size_t k = 0; k < count; ++k)
    picked.push_back(items[k * (items.size() - 1) / std::max<std::size_t>(count - 1, 1)]);
  return picked;
}

enum class Shown { current, slope, efficiency, efficiency_by_current };

/// The sweeps of one terminal at the card's own temperature, or the nearest.
class SweepPlots {
 public:
  SweepPlots(const Nominal& nominal, double Bias::* swept) : swept_(swept), type_(nominal.fit.card.type) {
    const ModelCard& card = nominal.fit.card;
    measured_ = std::ranges::min(by_temperature(nominal.typical), {},
                                 [&](const Curve& part) { return std::abs(part.bias[0].temp - card.tnom); });
    fitted_ = drain_currents(card, measured_.bias);
    noise_ = noise_of(measured_, type_);
    sweeps_ = sweeps_along(measured_.bias, swept, type_);
    std::erase_if(sweeps_, [&](const std::vector<int>& points) {
      return select_rows(measured_.current, points).cwiseAbs().maxCoeff() < 10.0 * measured_.floor;
    });
    // The few points that other sweeps leave across this terminal show no slope.
    constexpr std::size_t fewest_for_slopes = 6;
    sweeps_ = spread_evenly(sweeps_, most_curves_in_plot);
    for (std::vector<int>& points : sweeps_) {
      has_slopes_ |= points.size() >= fewest_for_slopes;
      points = spread_evenly(points, most_points_in_curve);
    }
  }

  [[nodiscard]] Html plot(const std::string& title, Shown shown, const Axis& y) const {
    if (shown != Shown::current && !has_slopes_) return {};
    const Axis x = shown == Shown::efficiency_by_current
                       ? Axis{"|drain current|", "A", Axis::logarithmic}
                       : Axis{swept_ == &Bias::vg ? "gate voltage" : "drain voltage", "V"};
    Plot plot(title + (y.kind == Axis::logarithmic ? ", logarithmic" : ""), x, y);
    for (std::size_t k = 0; k < sweeps_.size(); ++k) {
      plot.dots(places(sweeps_[k], measured_.current, shown, y), series_colour(k));
      plot.line(places(sweeps_[k], fitted_, shown, y), series_colour(k));
      const Bias& bias = measured_.bias[sweeps_[k][0]];
      const std::string held =
          swept_ == &Bias::vg ? fmt::format("vd {:.3g} V", bias.vd) : fmt::format("vg {:.3g} V", bias.vg);
      plot.legend(series_colour(k), held + (bias.vb == 0.0 ? "" : fmt::format(", vb {:.3g} V", bias.vb)));
    }
    return plot.render();
  }

 private:
  /// Slopes are differences between neighbours, of the model as of the measurements, so that they compare.
  [[nodiscard]] Places places(const std::vector<int>& points, const Vector& currents, Shown shown,
                              const Axis& y) const {
    Places places;
    for (std::size_t k = 0; k + (shown == Shown::current ? 0 : 1) < points.size(); ++k) {
      const int here = points[k];
      const int next = points[shown == Shown::current ? k : k + 1];
      const double first = measured_.bias[here].*swept_;
      const double last = measured_.bias[next].*swept_;
      const double smaller = std::min(std::abs(currents(here)), std::abs(currents(next)));
      Place place{0.5 * (first + last), smaller};
      if (shown == Shown::slope) place.y = (currents(next) - currents(here)) / (last - first);
      if (shown == Shown::efficiency || shown == Shown::efficiency_by_current) {
        place.y = std::log(currents(next) / currents(here)) / std::abs(last - first);
        if (smaller < clear_of_noise * noise_ || !(place.y > 0.0)) continue;
      }
      if (shown == Shown::efficiency_by_current) place.x = std::sqrt(currents(here) * currents(next));
      // Far under the noise the model is still a number, but no longer a measurement.
      if (y.kind != Axis::logarithmic || (smaller > 0.1 * noise_ && is_driven(measured_.bias[here])))
        places.push_back(place);
    }
    return places;
  }

  double Bias::* swept_;
  Polarity type_;
  Curve measured_;
  Vector fitted_;
  double noise_ = 0.0;
  bool has_slopes_ = false;
  std::vector<std::vector<int>> sweeps_;
};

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

/// One figure against "l" or "w", with a line for each value of the other that has several sizes.
Html size_plot(const Table& figures, const std::vector<int>& rows, const std::string& title,
               const std::string& figure, bool by_length) {
  const std::vector<double> along = figures.numbers(by_length ? "l" : "w");
  const std::vector<double> across = figures.numbers(by_length ? "w" : "l");
  const std::vector<double> widths = figures.numbers("w");
  const std::vector<double> measured = figures.numbers(figure);
  const std::vector<double> fitted = figures.numbers(figure + "_fitted");
  std::map<double, std::map<double, int>> by_other;
  for (const int row : rows) by_other[across[row]][along[row]] = row;
  std::vector<std::map<double, int>> lines;
  for (const auto& [other, line] : by_other) {
    if (line.size() > 1) lines.push_back(line);
  }
  std::ranges::stable_sort(lines, std::greater{}, [](const auto& line) { return line.size(); });
  lines.resize(std::min(lines.size(), most_curves_in_plot));
  const bool is_current = figure != "vt";
  Plot plot(fmt::format("{} against {}", title, by_length ? "L" : "W"),
            {by_length ? "L" : "W", "m", Axis::logarithmic},
            is_current ? Axis{"current / µm of width", "A", Axis::logarithmic} : Axis{"threshold", "V"});
  for (std::size_t k = 0; k < lines.size(); ++k) {
    Places dots;
    Places line;
    for (const auto& [size, row] : lines[k]) {
      const double scale = is_current ? 1e-6 / widths[row] : 1.0;
      dots.push_back({size, scale * measured[row]});
      line.push_back({size, scale * fitted[row]});
    }
    plot.dots(dots, series_colour(k), 3.0);
    plot.line(line, series_colour(k));
    plot.legend(series_colour(k),
                (by_length ? "W " : "L ") + with_unit(across[lines[k].begin()->second], "m"));
  }
  return plot.render();
}

Html size_plots(const Table& figures) {
  const Names types = figures.texts("type");
  const std::vector<double> temperatures = figures.numbers("temp");
  Html plots;
  for (const std::string& type : words("nmos pmos")) {
    // At the temperature that most sizes have.
    std::map<long, std::vector<int>> rows;
    for (int row = 0; row < std::ssize(types); ++row) {
      if (types[row] == type) rows[std::lround(temperatures[row] / one_temperature_span)].push_back(row);
    }
    if (rows.empty()) continue;
    const std::vector<int>& most =
        std::ranges::max_element(rows, {}, [](const auto& entry) { return entry.second.size(); })->second;
    for (const bool by_length : {true, false}) {
      for (const std::string& figure : words("Vt Idsat Ioff"))
        plots += size_plot(figures, most, fmt::format("{} {}", type, figure), lower(figure), by_length);
    }
  }
  return plots.text.empty() ? plots : gallery(plots);
}

/// With a header.
std::vector<Names> failed_checks(const WaferResult& result) {
  std::vector<Names> rows{{"card", "check", "fault"}};
  if (!result.has_table("card_checks")) return rows;
  const Table& checks = result.table("card_checks");
  const Names cards = checks.texts("card");
  const Names names = checks.texts("check");
  const Names faults = checks.texts("fault");
  for (std::size_t row = 0; row < faults.size(); ++row) {
    if (!faults[row].empty()) rows.push_back({cards[row], names[row], faults[row]});
  }
  return rows;
}

}  // namespace

Html current_plots(const Nominal& nominal) {
  if (nominal.typical.bias.empty()) return {};
  const SweepPlots gate(nominal, &Bias::vg);
  const SweepPlots drain(nominal, &Bias::vd);
  const auto on_both_axes = [](const SweepPlots& sweeps, const std::string& title, Shown shown, Axis y) {
    const Html linear = sweeps.plot(title, shown, y);
    y.kind = Axis::logarithmic;
    return linear + sweeps.plot(title, shown, y);
  };
  const Html curves = on_both_axes(gate, "Transfer curves", Shown::current, {"|drain current|", "A"}) +
                      on_both_axes(drain, "Output curves", Shown::current, {"|drain current|", "A"}) +
                      on_both_axes(gate, "gm", Shown::slope, {"gm", "S"}) +
                      on_both_axes(drain, "gds", Shown::slope, {"gds", "S"}) +
                      gate.plot("gm/Id", Shown::efficiency, {"gm/Id", "1/V"}) +
                      gate.plot("gm/Id against Id", Shown::efficiency_by_current, {"gm/Id", "1/V"});
  return gallery(curves.text.empty() ? scattered_plot(nominal) : curves);
}

Html card_sections(const WaferResult& result) {
  if (!result.has_table("card_figures")) return {};
  const std::vector<Names> failed = failed_checks(result);
  return section("Quality checks that failed", "card_checks.csv also has those that passed.",
                 failed.size() > 1 ? html_table(failed) : Html{}) +
         section("Across the sizes",
                 "Dots are measured, and lines join the cards' values at the same biases.",
                 size_plots(result.table("card_figures")));
}

std::string card_report(const WaferResult& result, const ReportHeading& heading) {
  const std::vector<CardResult>& cards = details_of(result).cards;
  std::vector<Names> rows{{"card", "W", "L", "rms", "parameters fitted"}};
  std::vector<double> errors;
  for (const FittedCard& fit : result.cards) {
    errors.push_back(fit.rms);
    rows.push_back({fit.scalable_name.empty() ? fit.card.name : fit.scalable_name, with_unit(fit.card.w, "m"),
                    with_unit(fit.card.l, "m"), percent(fit.rms, 2), std::to_string(fit.fitted.size())});
  }
  // The worst fits come first, and so are never left out.
  std::vector<std::size_t> order(cards.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater{},
                           [&](std::size_t k) { return std::isnan(errors[k]) ? infinity : errors[k]; });
  Html by_card;
  std::size_t shown = 0;
  for (; shown < order.size() && by_card.text.size() < card_plot_bytes; ++shown) {
    const Nominal& nominal = cards[order[shown]].setup.nominal;
    by_card += folded(fmt::format("{}: {}", nominal.fit.card.name, percent(nominal.fit.rms, 2)),
                      current_plots(nominal), shown == 0);
  }
  if (shown < order.size())
    by_card += element("p", fmt::format("The plots of the best {} are left out, to keep this file small.",
                                        counted(order.size() - shown, "fit")));
  const std::size_t failed = failed_checks(result).size() - 1;
  return html_page(
      "Nominal cards", heading,
      tile(std::to_string(cards.size()), cards.size() == 1 ? "size" : "sizes") +
          tile(percent(median(finite_only(errors)), 2), "median rms") +
          tile(std::to_string(failed), "quality checks failed", failed > 0 ? Mood::bad : Mood::good),
      card_sections(result),
      section("Measured and fitted curves",
              "Dots are the typical device, and lines the card. The worst fit comes first.", by_card) +
          section("All sizes", {}, html_table(rows)));
}

}  // namespace waferfit
