// The reports of bpv, mc and corners.

#include "extraction/card_choice.hpp"
#include "model/cards.hpp"
#include "propagation/model_result.hpp"
#include "report/distribution_plots.hpp"
#include "simulation/details.hpp"
#include "simulation/draws.hpp"

namespace waferfit {
namespace {

constexpr int most_outputs_drawn = 24;
/// For outputs of a table or a deck, whose units only the user knows.
const std::string own_unit = "as given";

std::string parameter_unit(const StatisticalModel& model, Index j) {
  const int card = model.parameters[j].card;
  return card < 0 ? "" : info(model.cards[card], id_in_card(model, j)).unit;
}

/// An instance's output, or a sum or difference of such, has the unit of the model's own output of that name.
Names units_of(const Names& outputs, const StatisticalModel& model) {
  const Names own = model.outputs();
  const Names own_units = output_units(model);
  Names units;
  for (const std::string& name : outputs) {
    const auto same_kind = std::ranges::find_if(own, [&](const std::string& other) {
      return name == other || name.ends_with(other.substr(other.find('.') + 1));
    });
    units.push_back(same_kind == own.end() ? "" : own_units[same_kind - own.begin()]);
  }
  return units;
}

Html parameter_section(const StatisticalModel& model) {
  const Matrix process = covariance_of(model, is_process);
  const Matrix across_chip = covariance_of(model, [](Scope scope) { return !is_process(scope); });
  std::vector<Names> rows{{"parameter", "nominal", "σ of the process"}};
  if (!across_chip.isZero(0.0)) rows[0].emplace_back("σ across the chip");
  for (Index j = 0; j < process.rows(); ++j) {
    const std::string unit = parameter_unit(model, j);
    rows.push_back({model.label(j), with_unit(model.parameters[j].nominal, unit),
                    with_unit(std::sqrt(process(j, j)), unit),
                    with_unit(std::sqrt(across_chip(j, j)), unit)});
    rows.back().resize(rows[0].size());
  }
  return section("Parameters", {},
                 gallery(html_table(rows) +
                         correlation_matrix("Process correlation", model.labels(), correlation_of(process))));
}

/// The most strongly correlated pairs, with the model's ellipses over the samples.
Html pair_plots(const std::vector<Axis>& axes, const Vector& means, const Matrix& covariance,
                const Matrix& samples) {
  const Matrix correlations = correlation_of(covariance);
  std::vector<std::vector<int>> pairs;
  for (int b = 0; b < std::min<Index>(means.size(), most_outputs_drawn); ++b) {
    for (int a = 0; a < b; ++a) {
      if (covariance(a, a) * covariance(b, b) > 0.0) pairs.push_back({a, b});
    }
  }
  std::ranges::stable_sort(
      pairs, {}, [&](const std::vector<int>& pair) { return -std::abs(correlations(pair[0], pair[1])); });
  pairs.resize(std::min<std::size_t>(pairs.size(), 8));
  return gallery(joined_in_parallel(pairs.size(), [&](std::size_t k) {
    const std::vector<int>& pair = pairs[k];
    Plot plot(fmt::format("{} and {}: ρ = {:.3f}", axes[pair[0]].name, axes[pair[1]].name,
                          correlations(pair[0], pair[1])),
              axes[pair[0]], axes[pair[1]]);
    plot.dots(places_of(select_rows(samples.leftCols(std::min<Index>(samples.cols(), 1000)), pair)),
              series_colour(0), 1.2);
    add_ellipses(plot, select_rows(means, pair), select_columns(select_rows(covariance, pair), pair));
    return plot.render();
  }));
}

Html speed_plot(const StatisticalModel& model, const CornerSpace& space, const std::vector<Corner>& corners) {
  if (std::isnan(space.np_correlation())) return {};
  Plot plot(fmt::format("Process variation: ρ = {:.3f}", space.np_correlation()), {"NMOS speed", "σ"},
            {"PMOS speed", "σ"}, Plot::large);
  StatisticalModel process = model;
  std::erase_if(process.factors, [](const Factor& factor) { return !is_process(factor.scope); });
  std::erase_if(process.patterns, [](const Pattern& pattern) { return !is_process(pattern.scope); });
  constexpr int samples = 1500;
  const Draws draws(core::Design::philox, 1, samples, static_cast<int>(process.factors.size()),
                    static_cast<int>(process.patterns.size()));
  plot.dots(places_of(space.speeds(ParameterMap(process).parameters(draws.draw(0, samples)).colwise() -
                                   nominal_of(model))),
            series_colour(0), 1.2);
  const Matrix factors = space.speeds(space.process_factors());
  add_ellipses(plot, Vector::Zero(2), factors * factors.transpose());
  // Corners that lie close together share a label, so that none is written over another.
  std::vector<std::pair<Vector, std::string>> labels;
  for (const Corner& corner : corners) {
    const Vector at = space.speeds(corner.shift);
    const auto near = std::ranges::find_if(labels, [&](const auto& label) {
      return std::abs(label.first(0) - at(0)) < 1.6 && std::abs(label.first(1) - at(1)) < 0.4;
    });
    const std::string name =
        corner.name.ends_with("_functional") ? corner.name.substr(0, 2) + "*" : corner.name.substr(0, 8);
    if (near == labels.end()) {
      labels.emplace_back(at, name);
    } else {
      near->second += near->second.size() < 9 ? " " + name : (near->second.ends_with("…") ? "" : "…");
      plot.marker({at(0), at(1)});
    }
  }
  for (const auto& [at, name] : labels) plot.marker({at(0), at(1)}, name);
  plot.legend(series_colour(0), "samples");
  plot.legend("#111", "corners; * is functional");
  return section("NMOS against PMOS", "Speed is Idsat, or the outputs that were named, in its own σ.",
                 gallery(plot.render()));
}

/// Nothing unless the model has cards of both polarities.
Html speeds_of_cards(const StatisticalModel& model) {
  if (model.cards.empty() || common_polarity(model.cards)) return {};
  const auto response = make_response(model);
  Notices for_corners_only;
  const CornerSpace space(model, *response, {}, for_corners_only);
  return speed_plot(model, space, space.fixed());
}

}  // namespace

std::string html_report(const PropagationResult& result, const ReportHeading& heading) {
  const StatisticalModel& model = result.model;
  const auto& [targets, means, achieved] = details_of(result);
  const Vector sigmas = standard_deviations(achieved);
  std::vector<Names> rows{{"quantity", "target σ", "achieved σ", "differs by"}};
  if (targets.sigmas_from_samples) rows[0].emplace_back("95 % interval of the target");
  std::vector<Axis> axes;
  Plot bars("Achieved σ over target σ", {"quantity, in the table's order", "index", Axis::index},
            {"ratio", ""});
  for (Index i = 0; i < sigmas.size(); ++i) {
    const double ratio = sigmas(i) / targets.sigmas(i);
    const Interval interval = sd_interval(targets.sigmas(i), targets.pairs(i, i));
    axes.push_back(
        {std::array{"", "1/", "ln "}[static_cast<std::size_t>(targets.transforms[i])] + targets.quantities[i],
         own_unit});
    rows.push_back({axes.back().name, with_unit(targets.sigmas(i), ""), with_unit(sigmas(i), ""),
                    fmt::format("{:+.1f} %", 100.0 * (ratio - 1.0)),
                    fmt::format("{:.4g} to {:.4g}", interval.low, interval.high)});
    rows.back().resize(rows[0].size());
    const auto at = static_cast<double>(i + 1);
    bars.cell({at - 0.4, 0.0}, {at + 0.4, ratio}, "#9cc7e4",
              fmt::format("{}: {:.3f}", targets.quantities[i], ratio));
  }
  bars.line({{0.5, 1.0}, {static_cast<double>(sigmas.size()) + 0.5, 1.0}}, "#888", true);
  const double worst = (sigmas.cwiseQuotient(targets.sigmas).array() - 1.0).abs().maxCoeff();
  const Html tiles = tile(std::to_string(model.parameters.size()), "parameters") +
                     tile(std::to_string(model.factors.size()), "independent factors") +
                     tile(fmt::format("{:.1f} %", 100.0 * worst), "largest miss of a target σ",
                          worst < missed_target ? Mood::good : Mood::bad);
  const Vector centre = targets.means.array().isNaN().select(means, targets.means);
  const Html details =
      section("Correlations", {},
              gallery(correlation_matrix("Target", targets.quantities, targets.correlations) +
                      correlation_matrix("Achieved", targets.quantities, correlation_of(achieved)))) +
      section("Pairs", "The most strongly correlated ones. Dots are the samples, where any were given.",
              pair_plots(axes, centre, achieved, targets.samples.transpose())) +
      parameter_section(model);
  return html_page("Backward propagation of variance", heading, tiles,
                   section("Target and achieved σ", {}, gallery(html_table(rows) + bars.render())), details);
}

std::string html_report(const Simulation& result, const ReportHeading& heading) {
  const Simulation::Details& view = details_of(result);
  const StatisticalModel& model = view.model;
  const Tally& tally = view.tally;
  const Names units = units_of(view.outputs, model);
  const int count = static_cast<int>(view.outputs.size());
  std::vector<Names> rows{{"quantity", "mean", "σ", "0.135 %", "median", "99.865 %", "skewness"}};
  std::vector<Axis> axes;
  Vector means(count);
  Vector sigmas(count);
  Matrix correlations(count, count);
  for (int i = 0; i < count; ++i) {
    const auto shown = [&](double value) { return with_unit(value, units[i]); };
    means(i) = tally.mean(i);
    sigmas(i) = tally.sd(i);
    for (int j = 0; j < count; ++j) correlations(i, j) = tally.correlation(i, j);
    rows.push_back({view.outputs[i], shown(means(i)), shown(sigmas(i)), shown(tally.quantile(i, 0.00135)),
                    shown(tally.quantile(i, 0.5)), shown(tally.quantile(i, 0.99865)),
                    with_unit(std::round(100.0 * tally.skewness(i)) / 100.0 + 0.0, "")});
    axes.push_back({view.outputs[i], units[i].empty() ? own_unit : units[i]});
  }
  std::vector<PointCheck> points;
  for (const CardCheck& card : view.checks)
    points.insert(points.end(), card.points.begin(), card.points.end());
  const Verification verification = result.verification.value_or(Verification{});
  const Html plots = joined_in_parallel(std::min(count, most_outputs_drawn), [&](std::size_t k) {
    const auto i = static_cast<int>(k);
    const auto check = std::ranges::find(points, i, &PointCheck::output);
    const std::span<const double> measured =
        check == points.end() ? std::span<const double>{} : check->measured;
    return histogram_plot(view.outputs[i], axes[i], tally, i, measured) +
           quantile_plot(view.outputs[i], axes[i], tally, i, measured);
  });
  const auto samples = static_cast<double>(tally.samples);
  const bool limited = std::ranges::any_of(tally.axes(), [](const core::OutputAxis& axis) {
    return std::isfinite(axis.lower_limit) || std::isfinite(axis.upper_limit);
  });
  const Html tiles =
      tile(fmt::format("{}", fmt::group_digits(tally.samples)), "samples") +
      (limited ? tile(fmt::format("{:.4f} %", 100.0 * tally.passed() / samples), "yield") : Html{}) +
      (view.checks.empty() ? Html{} : verdict_tile(verification));
  const Matrix covariance = scale_both_sides(correlations.array().isNaN().select(0.0, correlations), sigmas);
  const Html details =
      section("Distributions",
              count > most_outputs_drawn ? fmt::format("The first {} outputs.", most_outputs_drawn) : "",
              gallery(plots)) +
      section("Correlations", {},
              tally.layout().pairs ? correlation_matrix("Outputs", view.outputs, correlations) +
                                         pair_plots(axes, means, covariance, view.first_samples)
                                   : Html{}) +
      speeds_of_cards(model) + parameter_section(model);
  return html_page(
      "Monte Carlo", heading, tiles,
      section("Statistics", {}, html_table(rows)) +
          section("Against the measurements", {}, level_table(verification) + check_table(points)),
      details);
}

std::string html_report(const Corners& result, const ReportHeading& heading) {
  const auto& [set, outputs] = details_of(result);
  const StatisticalModel& model = set->model();
  const CornerSpace& space = set->space();
  const std::vector<Corner>& corners = set->corners();
  const Names names = model.outputs();
  const Names units = output_units(model);
  std::vector<Names> results{{"output"}};
  for (const Corner& corner : corners) results[0].push_back(corner.name);
  std::vector<Names> parameters = results;
  parameters[0][0] = "parameter";
  for (Index i = 0; i < outputs.rows(); ++i) {
    Names& row = results.emplace_back(Names{names[i]});
    for (const double value : outputs.row(i)) row.push_back(with_unit(value, units[i]));
  }
  for (Index j = 0; j < std::ssize(model.parameters); ++j) parameters.push_back({model.label(j)});
  Plot speeds("Speed at each corner", {"corner, in the table's order", "index", Axis::index}, {"speed", "σ"});
  for (std::size_t k = 0; k < corners.size(); ++k) {
    const Vector values = space.values(corners[k]);
    for (Index j = 0; j < values.size(); ++j)
      parameters[j + 1].push_back(with_unit(values(j), parameter_unit(model, j)));
    const double speed = space.speeds(corners[k].shift).sum();
    const auto at = static_cast<double>(k + 1);
    speeds.cell({at - 0.4, 0.0}, {at + 0.4, speed}, "#9cc7e4",
                fmt::format("{}: {:.2f} σ", corners[k].name, speed));
  }
  const bool both = !std::isnan(space.np_correlation());
  const Html tiles =
      tile(std::to_string(corners.size()), "corners") +
      (both ? tile(fmt::format("{:.3f}", space.np_correlation()), "correlation of NMOS and PMOS speed")
            : Html{});
  return html_page("Corners", heading, tiles, section("Outputs at each corner", {}, html_table(results)),
                   (both ? speed_plot(model, space, corners)
                         : section("Speed", "The model has one polarity.", gallery(speeds.render()))) +
                       section("Parameters at each corner", {}, html_table(parameters)) +
                       parameter_section(model));
}

}  // namespace waferfit
