// The tables of a Monte Carlo run. docs/formats.md describes their columns.

#include "model/bias.hpp"
#include "simulation/sampling_steps.hpp"
#include "support/parallel.hpp"

namespace waferfit {
namespace {

TableBuilder statistics_table(const Names& outputs, const Tally& tally) {
  // The outer ones are at 3σ for a normal distribution.
  const Names names = words("q00135 q01 q05 q25 q50 q75 q95 q99 q99865");
  constexpr std::array probabilities{0.00135, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 0.99865};
  Names errors;
  for (const std::string& name : names) errors.push_back(name + "_se");
  TableBuilder table(words("quantity mean sd"), names,
                     words("min max skewness kurtosis samples mean_se sd_se"), errors);
  const double root = std::sqrt(static_cast<double>(tally.samples));
  for (int i = 0; i < std::ssize(outputs); ++i) {
    table.cells(outputs[i], tally.mean(i), tally.sd(i));
    for (const double p : probabilities) table.cells(tally.quantile(i, p));
    table.cells(tally.extremes(i).low, tally.extremes(i).high, tally.skewness(i), tally.kurtosis(i),
                tally.samples, tally.sd(i) / root,
                0.5 * tally.sd(i) * std::sqrt(std::max(tally.kurtosis(i) - 1.0, 0.0)) / root);
    for (const double p : probabilities) table.cells(tally.quantile_error(i, p));
    table.row();
  }
  return table;
}

TableBuilder histogram_table(const Names& outputs, const Tally& tally) {
  constexpr int bins = 60;
  TableBuilder table(words("quantity low high share share_se"));
  for (int i = 0; i < std::ssize(outputs); ++i) {
    const Interval range = tally.extremes(i);
    const auto edge = [&](int k) { return std::lerp(range.low, range.high, static_cast<double>(k) / bins); };
    double below = 0.0;
    for (int bin = 0; bin < bins && tally.sd(i) > 0.0; ++bin) {
      const double share = (bin + 1 == bins ? 1.0 : tally.share_below(i, edge(bin + 1))) - below;
      table.row(outputs[i], edge(bin), edge(bin + 1), share,
                std::sqrt(std::max(share * (1.0 - share), 0.0) / static_cast<double>(tally.samples)));
      below += share;
    }
  }
  return table;
}

void add_correlation_tables(const Names& outputs, const Tally& tally, Result& result) {
  if (!tally.layout().pairs) {
    Notices notices{
        fmt::format("with {} outputs, correlations are not kept or checked; simulate fewer cards at a time",
                    outputs.size())};
    return report(result.diagnostics, Topic::simulation, notices);
  }
  Matrix values(std::ssize(outputs), std::ssize(outputs));
  TableBuilder intervals(words("first second correlation low high"));
  for (int a = 0; a < values.rows(); ++a) {
    for (int b = 0; b <= a; ++b) {
      values(a, b) = values(b, a) = tally.correlation(a, b);
      const Interval interval = correlation_interval(values(a, b), static_cast<double>(tally.samples));
      if (b < a && !std::isnan(values(a, b)))
        intervals.row(outputs[b], outputs[a], values(a, b), interval.low, interval.high);
    }
  }
  result.tables.push_back({"correlation", matrix_table("quantity", outputs, outputs, values)});
  add_table(result, "correlation_intervals", intervals);
}

void add_yield_table(const Names& outputs, const Tally& tally, Result& result) {
  TableBuilder table(words("quantity lsl usl yield low high failures samples"));
  // A sample that could not be simulated has met no limit.
  const std::uint64_t drawn = tally.samples + tally.failed.size();
  const auto samples = static_cast<double>(drawn);
  const auto add = [&](const std::string& name, double lsl, double usl, double failures) {
    const Interval failing = share_interval(failures, samples);
    table.row(name, std::isinf(lsl) ? not_a_number : lsl, std::isinf(usl) ? not_a_number : usl,
              1.0 - failures / samples, 1.0 - failing.high, 1.0 - failing.low, failures, drawn);
  };
  for (int i = 0; i < std::ssize(outputs); ++i) {
    const core::OutputAxis& axis = tally.axes()[i];
    if (std::isfinite(axis.lower_limit) || std::isfinite(axis.upper_limit))
      add(outputs[i], axis.lower_limit, axis.upper_limit,
          tally.outside(i) + static_cast<double>(tally.failed.size()));
  }
  if (table.rows() == 0) return;
  add("all", infinity, infinity, samples - tally.passed());
  add_table(result, "yield", table);
}

}  // namespace

void add_statistics_tables(const Names& outputs, const Tally& tally, Result& result) {
  TableBuilder statistics;
  TableBuilder histograms;
  parallel_tasks([&] { statistics = statistics_table(outputs, tally); },
                 [&] { histograms = histogram_table(outputs, tally); });
  add_table(result, "statistics", statistics);
  add_table(result, "histogram", histograms);
  add_correlation_tables(outputs, tally, result);
  add_yield_table(outputs, tally, result);
}

Verification add_verification_tables(const std::vector<PointCheck>& checks, Result& result) {
  TableBuilder points(
      words("card vg vd vs vb measured_mean measured_sd mc_mean mc_sd verdict failed devices temp"));
  TableBuilder details(words("card vg vd vs vb check measured mc allowed verdict"));
  Verification verification{overall_verdict(checks)};
  Names failures;
  for (const PointCheck& check : checks) {
    const Bias& b = check.bias;
    const Comparison& mean = check.comparisons[0];
    const Comparison& sd = check.comparisons[1];
    points.row(check.card, b.vg, b.vd, b.vs, b.vb, mean.measured, sd.measured, mean.simulated, sd.simulated,
               name_of(check.verdict), join(check.failures(), "; "), check.measured.size(), b.temp);
    if (check.verdict == Verdict::untested) continue;
    for (const Comparison& c : check.comparisons)
      details.row(check.card, b.vg, b.vd, b.vs, b.vb, c.what, c.measured, c.simulated, c.allowed,
                  c.holds() ? "pass" : "fail");
    if (check.verdict == Verdict::fail)
      failures.push_back(
          fmt::format("{} at {} ({})", check.card, describe(b), join_some(check.failures(), 2)));
    verification.worst_sigma_error =
        std::max(verification.worst_sigma_error, std::abs(sd.simulated / sd.measured - 1.0));
  }
  add_table(result, "verification", points);
  add_table(result, "checks", details);
  Notices notices;
  if (!failures.empty())
    notify(notices, "Monte Carlo does not reproduce the measurements for {}; see checks.csv",
           join_some(failures, 2));
  report(result.diagnostics, Topic::verification, notices);
  return verification;
}

}  // namespace waferfit
