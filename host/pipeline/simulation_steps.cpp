#include "pipeline/simulation_steps.hpp"

#include "io/csv_writer.hpp"
#include "model/bias.hpp"
#include "support/parallel.hpp"

namespace waferfit {
namespace {

std::string statistics_table(const Names& outputs, const Tally& tally) {
  // The outer ones are at 3σ for a normal distribution.
  const std::vector<std::pair<std::string, double>> quantiles{
      {"q00135", 0.00135}, {"q01", 0.01}, {"q05", 0.05}, {"q25", 0.25},      {"q50", 0.5},
      {"q75", 0.75},       {"q95", 0.95}, {"q99", 0.99}, {"q99865", 0.99865}};
  CsvWriter csv;
  csv.cells("quantity", "mean", "sd");
  for (const auto& [name, p] : quantiles) csv.cells(name);
  csv.cells(words("min max skewness kurtosis samples mean_se sd_se"));
  for (const auto& [name, p] : quantiles) csv.cells(name + "_se");
  csv.row();
  const double root = std::sqrt(static_cast<double>(tally.samples));
  for (int i = 0; i < std::ssize(outputs); ++i) {
    csv.cells(outputs[i], tally.mean(i), tally.sd(i));
    for (const auto& [name, p] : quantiles) csv.cells(tally.quantile(i, p));
    csv.cells(tally.extremes(i).low, tally.extremes(i).high, tally.skewness(i), tally.kurtosis(i),
              tally.samples, tally.sd(i) / root,
              0.5 * tally.sd(i) * std::sqrt(std::max(tally.kurtosis(i) - 1.0, 0.0)) / root);
    for (const auto& [name, p] : quantiles) csv.cells(tally.quantile_error(i, p));
    csv.row();
  }
  return csv.text();
}

std::string histogram_table(const Names& outputs, const Tally& tally) {
  constexpr int bins = 60;
  CsvWriter csv(words("quantity low high share share_se"));
  for (int i = 0; i < std::ssize(outputs); ++i) {
    const Interval range = tally.extremes(i);
    double below = 0.0;
    for (int bin = 0; bin < bins && tally.sd(i) > 0.0; ++bin) {
      const auto edge = [&](int k) {
        return std::lerp(range.low, range.high, static_cast<double>(k) / bins);
      };
      const double share = (bin + 1 == bins ? 1.0 : tally.share_below(i, edge(bin + 1))) - below;
      csv.row(outputs[i], edge(bin), edge(bin + 1), share,
              std::sqrt(std::max(share * (1.0 - share), 0.0) / static_cast<double>(tally.samples)));
      below += share;
    }
  }
  return csv.text();
}

void write_correlations(Job& job, const Names& outputs, const Tally& tally) {
  if (!tally.layout().pairs)
    return notify(job.warnings,
                  "with {} outputs, correlations are not kept or checked; simulate fewer cards at a time",
                  outputs.size());
  Matrix values(std::ssize(outputs), std::ssize(outputs));
  CsvWriter intervals(words("first second correlation low high"));
  for (int a = 0; a < values.rows(); ++a) {
    for (int b = 0; b <= a; ++b) {
      values(a, b) = values(b, a) = tally.correlation(a, b);
      const Interval interval = correlation_interval(values(a, b), static_cast<double>(tally.samples));
      if (b < a && !std::isnan(values(a, b)))
        intervals.row(outputs[b], outputs[a], values(a, b), interval.low, interval.high);
    }
  }
  job.write("correlation.csv", matrix_table("quantity", outputs, outputs, values));
  job.write("correlation_intervals.csv", intervals.text());
}

void write_yield(Job& job, const Names& outputs, const Tally& tally) {
  CsvWriter csv(words("quantity lsl usl yield low high failures samples"));
  const auto samples = static_cast<double>(tally.samples);
  const auto add = [&](const std::string& name, double lsl, double usl, double failures) {
    const Interval failing = share_interval(failures, samples);
    csv.row(name, std::isinf(lsl) ? not_a_number : lsl, std::isinf(usl) ? not_a_number : usl,
            1.0 - failures / samples, 1.0 - failing.high, 1.0 - failing.low, failures, tally.samples);
    return fmt::format("{} (95 % interval {} to {})", percent(1.0 - failures / samples, 4),
                       percent(1.0 - failing.high, 4), percent(1.0 - failing.low, 4));
  };
  bool limited = false;
  for (int i = 0; i < std::ssize(outputs); ++i) {
    const core::OutputAxis& axis = tally.axes()[i];
    if (std::isinf(axis.lower_limit) && std::isinf(axis.upper_limit)) continue;
    add(outputs[i], axis.lower_limit, axis.upper_limit, tally.outside(i));
    limited = true;
  }
  if (!limited) return;
  job.results["yield"] = add("all", infinity, infinity, samples - tally.passed());
  job.terminal.push_back({{"yield", job.results["yield"]}});
  job.write("yield.csv", csv.text());
}

}  // namespace

std::string matrix_table(std::string_view corner, const Names& rows, const Names& columns,
                         const Matrix& values) {
  CsvWriter csv;
  csv.row(corner, columns);
  for (Index i = 0; i < values.rows(); ++i) csv.row(rows[i], to_std(values.row(i)));
  return csv.text();
}

Tally simulate(Job& job, const Experiment& experiment, MonteCarloOptions options) {
  Engine& engine = job.engine();
  const WorkFolder& work = job.open_work();
  options.seed = job.settings().seed;
  options.progress = [&](double share) { job.progress("Monte Carlo", share); };
  options.save = [&](const std::string& bytes) { work.save("monte-carlo", bytes); };
  options.saved =
      job.cluster().exchange(job.cluster().is_leader() ? work.load("monte-carlo").value_or("") : "").front();
  Tally tally = run_monte_carlo(experiment, options, engine, job.cluster());
  if (tally.samples != options.samples)
    notify(job.warnings, "a Hadamard design comes in powers of two, so {} were drawn",
           counted(tally.samples, "sample"));
  if (options.design == core::Design::hadamard)
    notify(job.warnings,
           "a Hadamard design puts every factor at ±1σ: it gives means, σ and correlations, but its "
           "quantiles and yield are not the model's");
  job.counts["samples"] = tally.samples;
  job.lap("mc");
  return tally;
}

void write_statistics(Job& job, const Names& outputs, const Tally& tally) {
  std::string histograms;
  parallel_tasks([&] { job.write("statistics.csv", statistics_table(outputs, tally)); },
                 [&] { histograms = histogram_table(outputs, tally); });
  job.write("histogram.csv", histograms);
  write_correlations(job, outputs, tally);
  write_yield(job, outputs, tally);
}

void write_verification(Job& job, const std::vector<PointCheck>& checks) {
  CsvWriter points(
      words("card vg vd vs vb measured_mean measured_sd mc_mean mc_sd verdict failed devices temp"));
  CsvWriter details(words("card vg vd vs vb check measured mc allowed verdict"));
  Names failures;
  double worst = 0.0;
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
    worst = std::max(worst, std::abs(sd.simulated / sd.measured - 1.0));
  }
  job.write("verification.csv", points.text());
  job.write("checks.csv", details.text());
  const Verdict verdict = overall_verdict(checks);
  job.results["verification"] = name_of(verdict);
  job.verification_failed = verdict == Verdict::fail;
  if (verdict == Verdict::fail)
    notify(job.warnings, "Monte Carlo does not reproduce the measurements for {}; see checks.csv",
           join_some(failures, 2));
  job.terminal.push_back({{"verification", verdict == Verdict::untested
                                               ? "untested: no card has five usable devices"
                                               : fmt::format("{}; Monte Carlo σ is within {} of the measured",
                                                             name_of(verdict), percent(worst))}});
}

}  // namespace waferfit
