#include "report/distribution_plots.hpp"

#include <numbers>

#include "model/bias.hpp"

namespace waferfit {

Html histogram_plot(const std::string& title, const Axis& axis, const Tally& tally, int output,
                    std::span<const double> measured) {
  if (!(tally.sd(output) > 0.0)) return {};
  Plot plot(title, axis, {"share in bin", "%"});
  const int bins = measured.empty() || measured.size() > 2000 ? 40 : (measured.size() > 200 ? 24 : 10);
  Interval range{tally.quantile(output, 3e-4), tally.quantile(output, 1.0 - 3e-4)};
  if (!measured.empty())
    range = {std::min(range.low, sorted_quantile(measured, 1e-3)),
             std::max(range.high, sorted_quantile(measured, 1.0 - 1e-3))};
  Places simulated;
  for (int bin = 0; bin < bins; ++bin) {
    const double low = std::lerp(range.low, range.high, static_cast<double>(bin) / bins);
    const double high = std::lerp(range.low, range.high, (bin + 1.0) / bins);
    const double share = 100.0 * (tally.share_below(output, high) - tally.share_below(output, low));
    const auto count = static_cast<double>(std::ranges::lower_bound(measured, high) -
                                           std::ranges::lower_bound(measured, low));
    const double bar = measured.empty() ? share : 100.0 * count / static_cast<double>(measured.size());
    plot.cell({low, 0.0}, {high, bar}, "#9cc7e4",
              fmt::format("{} to {}: {:.3g} %", with_unit(low, axis.unit), with_unit(high, axis.unit), bar));
    simulated.push_back({0.5 * (low + high), share});
  }
  if (measured.empty()) return plot.render();
  plot.line(simulated, series_colour(1));
  plot.legend(series_colour(0), "measured");
  plot.legend(series_colour(1), "Monte Carlo");
  return plot.render();
}

Html quantile_plot(const std::string& title, const Axis& axis, const Tally& tally, int output,
                   std::span<const double> measured) {
  if (!(tally.sd(output) > 0.0)) return {};
  Plot plot(title, {"normal quantile", "σ"}, axis);
  const double reach =
      -normal_quantile(measured.empty() ? std::min(5.0 / static_cast<double>(tally.samples), 0.1)
                                        : 0.5 / static_cast<double>(measured.size()));
  Places simulated;
  Places seen;
  for (int k = -20; k <= 20; ++k) {
    const double z = reach * k / 20.0;
    simulated.push_back({z, tally.quantile(output, normal_cdf(z))});
    if (!measured.empty())
      seen.push_back(
          {z,
           measured[std::min(static_cast<std::size_t>(normal_cdf(z) * static_cast<double>(measured.size())),
                             measured.size() - 1)]});
  }
  plot.line({{-reach, tally.mean(output) - reach * tally.sd(output)},
             {reach, tally.mean(output) + reach * tally.sd(output)}},
            "#888", true);
  plot.dots(seen, series_colour(0));
  plot.line(simulated, series_colour(1));
  if (!measured.empty()) plot.legend(series_colour(0), "measured");
  plot.legend(series_colour(1), "Monte Carlo");
  plot.legend("#888", "normal");
  return plot.render();
}

Html check_plots(std::span<const PointCheck> checks, const Tally& tally) {
  const Axis axis{"drain current", "A"};
  const Html plots = joined_in_parallel(checks.size(), [&](std::size_t k) {
    const PointCheck& check = checks[k];
    if (check.verdict == Verdict::untested) return Html{};
    const std::string title = describe(check.bias);
    return histogram_plot(title, axis, tally, check.output, check.measured) +
           quantile_plot(title, axis, tally, check.output, check.measured);
  });
  return gallery(plots);
}

Html check_table(std::span<const PointCheck> checks) {
  std::vector<Names> rows{
      {"bias (V)", "measured mean", "Monte Carlo", "measured σ", "Monte Carlo", "σ differs by", "verdict"}};
  for (const PointCheck& check : checks) {
    if (check.verdict == Verdict::untested) continue;
    const double sd = sd_of(check.measured);
    rows.push_back({describe(check.bias), with_unit(mean_of(check.measured), "A"),
                    with_unit(check.mc_mean, "A"), with_unit(sd, "A"), with_unit(check.mc_sd, "A"),
                    fmt::format("{:+.1f} %", 100.0 * (check.mc_sd / sd - 1.0)),
                    check.verdict == Verdict::pass ? "pass" : "fail: " + join_some(check.failures, 2)});
  }
  return html_table(rows);
}

Html level_table(const Verification& verification) {
  if (verification.biases == 0) return {};
  std::vector<Names> rows{{"level", "verdict"}};
  for (const LevelVerdict& level : verification.levels)
    rows.push_back({std::string(level_name(level.scope)), describe(level)});
  rows.push_back({"misfit of the mean", fmt::format("up to {}, over {}", percent(verification.worst_misfit),
                                                    counted(verification.biases, "bias point"))});
  return html_table(rows);
}

Html verdict_tile(const Verification& verification) {
  if (verification.verdict == Verdict::untested)
    return tile("Not verified", "no level has five units of one card");
  if (verification.verdict == Verdict::fail)
    return tile("Failed", "the model does not reproduce the measurements", Mood::bad);
  Names passed;
  for (const LevelVerdict& level : verification.levels) {
    if (level.verdict == Verdict::pass) passed.emplace_back(level_name(level.scope));
  }
  return tile("Verified", join(passed), Mood::good);
}

Html correlation_matrix(const std::string& title, const Names& names, const Matrix& correlations) {
  const Index count = std::min<Index>(correlations.rows(), 24);
  if (count < 2) return {};
  const ColourScale scale{{-1.0, 1.0}, true};
  Html rows = element("th", "");
  for (Index j = 0; j < count; ++j) rows += element("th", std::to_string(j + 1));
  rows = element("tr", rows);
  for (Index i = 0; i < count; ++i) {
    Html cells = element("td", fmt::format("{} {}", i + 1, names[i]));
    for (Index j = 0; j < count; ++j) {
      const double rho = correlations(i, j);
      cells.text +=
          fmt::format(R"(<td style="background:{};color:{}">{}</td>)", scale.colour(rho),
                      std::abs(rho) > 0.7 ? "#fff" : "#111",
                      std::isnan(rho) ? "–" : fmt::format("{:.2f}", std::round(100.0 * rho) / 100.0 + 0.0));
    }
    rows += element("tr", cells);
  }
  const std::string caption = count < correlations.rows()
                                  ? fmt::format("{} (the first {} of {})", title, count, correlations.rows())
                                  : title;
  return element("div", element("figcaption", caption) + element("table", rows, "matrix"), "scroll");
}

void add_ellipses(Plot& plot, const Vector& centre, const Matrix& covariance) {
  const Matrix root =
      standard_deviations(covariance).asDiagonal() * matrix_power(correlation_of(covariance), 0.5);
  const Eigen::ArrayXd angles = Eigen::ArrayXd::LinSpaced(73, 0.0, 2.0 * std::numbers::pi);
  Matrix circle(2, angles.size());
  circle << angles.cos().transpose(), angles.sin().transpose();
  for (const double sigmas : {1.0, 2.0, 3.0})
    plot.line(places_of((sigmas * root * circle).colwise() + centre), series_colour(1));
  plot.legend(series_colour(1), "1, 2 and 3σ of the model");
}

Places places_of(const Matrix& columns) {
  Places places;
  for (Index k = 0; k < columns.cols(); ++k) places.push_back({columns(0, k), columns(1, k)});
  return places;
}

}  // namespace waferfit
