#include "simulation/verification.hpp"

#include <boost/sort/pdqsort/pdqsort.hpp>
#include <numbers>
#include <set>

#include "model/bias.hpp"
#include "model/cards.hpp"
#include "support/parallel.hpp"

namespace waferfit {
namespace {

/// A card has some forty comparisons; at this level a right model fails about one run in fifty at most.
constexpr double standard_errors = 3.5;
constexpr std::size_t fewest_devices = 5;

/// How many lots, wafers and dies the devices come from.
std::array<double, 3> count_units(const Population& population) {
  std::set<std::string> lots;
  std::array<double, 3> units{};
  for (const std::vector<int>& wafer : dies_by_wafer(population)) {
    const auto dies = std::ranges::count_if(
        wafer, [&](int d) { return population.dies[d].rejected < population.dies[d].devices; });
    if (dies > 0) lots.insert(population.dies[wafer[0]].lot);
    units[1] += dies > 0 ? 1.0 : 0.0;
    units[2] += static_cast<double>(dies);
  }
  units[0] = static_cast<double>(lots.size());
  return units;
}

/// Relative to σ. Devices of one die are not independent, so each level counts with its own number of units.
struct SamplingError {
  double of_mean = 0.0;
  double of_shared_shift = 0.0;  // the same without the devices' own share
  double of_sd = 0.0;
};

SamplingError sampling_error(const StatisticalModel& model, const Performance& point,
                             const std::array<double, 3>& units, double devices, double kurtosis,
                             double samples) {
  ParameterList parameters;
  std::vector<int> columns;
  for (int j = 0; j < std::ssize(model.parameters); ++j) {
    if (model.parameters[j].card != point.card) continue;
    parameters.push_back(id_in_card(model, j));
    columns.push_back(j);
  }
  Vector slopes = Vector::Zero(std::ssize(model.parameters));
  slopes(columns) = differentiate(card_at(model, point.card, nominal_of(model), point.w, point.l),
                                  {&point.bias, 1}, parameters)
                        .slopes.row(0);
  std::array<double, 4> variances{};
  for (const Factor& factor : model.factors)
    variances[std::min(static_cast<std::size_t>(factor.scope), std::size_t{3})] +=
        square(slopes.dot(to_vector(factor.loadings)));
  const double total = slopes.dot(total_covariance(model) * slopes) + 1e-300;

  // Patterns are the same in the data and in the model, so they add no error of their own.
  double coarser = 1.0 - (variances[0] + variances[1] + variances[2] + variances[3]) / total;
  SamplingError squares{1.0 / samples, 1.0 / samples, 0.25 * (kurtosis - 1.0) / samples};
  for (std::size_t level = 0; level < variances.size(); ++level) {
    const double share = variances[level] / total;
    const double count = level < 3 ? units[level] : devices;
    squares.of_mean += share / count;
    squares.of_shared_shift += level < 3 && count < devices ? share / count : 0.0;
    squares.of_sd += 0.25 * ((kurtosis - 1.0) * share * share + 4.0 * share * coarser) / count;
    coarser += share;
  }
  return {std::sqrt(squares.of_mean), std::sqrt(squares.of_shared_shift), std::sqrt(squares.of_sd)};
}

void compare_distribution(PointCheck& check, const Tally& tally, const SamplingError& error,
                          double tolerance) {
  const double sd = tally.sd(check.output);
  check.comparisons[0].allowed = (standard_errors * error.of_mean + tolerance) * sd;
  check.comparisons[1].allowed = (standard_errors * error.of_sd + tolerance) * sd;
  const auto count = static_cast<double>(check.measured.size());
  for (const double p : {0.01, 0.1, 0.5, 0.9, 0.99}) {
    if (count * std::min(p, 1.0 - p) < 20.0) continue;
    const double measured = sorted_quantile(check.measured, p);
    const double simulated = tally.quantile(check.output, p);
    const double reach =
        standard_errors * std::sqrt(p * (1.0 - p) * (1.0 / count + 1.0 / static_cast<double>(tally.samples)));
    const double own =
        std::abs(tally.quantile(check.output, measured > simulated ? p + reach : p - reach) - simulated);
    const double distance = std::abs(simulated - tally.mean(check.output));
    const double shared = standard_errors * std::hypot(error.of_shared_shift * sd, error.of_sd * distance);
    check.comparisons.push_back({fmt::format("q{:02.0f}", 100.0 * p), measured, simulated,
                                 std::hypot(own, shared) + tolerance * (sd + distance)});
  }
}

}  // namespace

std::string_view name_of(Verdict verdict) {
  return std::array{"pass", "fail", "untested"}[static_cast<std::size_t>(verdict)];
}

Names PointCheck::failures() const {
  Names names;
  for (const Comparison& comparison : comparisons) {
    if (!comparison.holds()) names.push_back(comparison.what);
  }
  return names;
}

std::vector<int> currents_of_card(const StatisticalModel& model, int card) {
  std::vector<int> outputs;
  for (int i = 0; i < std::ssize(model.performances()); ++i) {
    const Performance& p = model.performances()[i];
    if (p.card == card && p.monitor == Monitor::current && p.w == 0.0) outputs.push_back(i);
  }
  return outputs;
}

std::vector<PointCheck> verify_card(const StatisticalModel& model, int card, const Tally& tally,
                                    const Population& population, double tolerance) {
  const std::vector<Performance>& points = model.performances();
  const std::vector<int> outputs = currents_of_card(model, card);
  const Matrix currents = population.current_matrix();
  const auto column = [&](std::size_t k) {
    const auto rows = static_cast<std::size_t>(currents.rows());
    return std::span(currents.data() + k * rows, rows);
  };
  const std::array<double, 3> units = count_units(population);
  std::vector<PointCheck> checks(outputs.size());
  parallel_for(outputs.size(), [&](std::size_t k) {
    const int output = outputs[k];
    PointCheck& check =
        checks[k] = {output, model.cards[card].name, points[output].bias, finite_only(column(k)), {}};
    // Its comparisons do not branch, which counts on values in random order.
    boost::sort::pdqsort_branchless(check.measured.begin(), check.measured.end());
    check.comparisons = {{"mean", mean_of(check.measured), tally.mean(output), not_a_number},
                         {"sd", sd_of(check.measured), tally.sd(output), not_a_number}};
    if (check.measured.size() < fewest_devices) return;
    const double kurtosis =
        std::isfinite(tally.kurtosis(output)) ? std::max(tally.kurtosis(output), 3.0) : 3.0;
    const SamplingError error =
        sampling_error(model, points[output], units, static_cast<double>(check.measured.size()), kurtosis,
                       static_cast<double>(tally.samples));
    compare_distribution(check, tally, error, tolerance);
    const auto correlations =
        parallel_map(k, 1, [&](std::size_t other) { return correlation(column(k), column(other)); });
    for (std::size_t other = 0; other < k; ++other) {
      const double measured = correlations[other];
      const double simulated = tally.correlation(output, outputs[other]);
      // Fisher's z has the error 1 / sqrt(n), where σ has 1 / sqrt(2 n).
      const double edge =
          std::tanh(std::atanh(simulated) +
                    std::copysign(standard_errors * std::numbers::sqrt2 * error.of_sd, measured - simulated));
      check.comparisons.push_back({"correlation with " + describe(points[outputs[other]].bias), measured,
                                   simulated, std::abs(edge - simulated) + tolerance});
    }
    check.verdict = check.failures().empty() ? Verdict::pass : Verdict::fail;
  });
  return checks;
}

Verdict overall_verdict(const std::vector<PointCheck>& checks) {
  const auto any = [&](Verdict verdict) {
    return std::ranges::find(checks, verdict, &PointCheck::verdict) != checks.end();
  };
  return any(Verdict::fail) ? Verdict::fail : (any(Verdict::pass) ? Verdict::pass : Verdict::untested);
}

}  // namespace waferfit
