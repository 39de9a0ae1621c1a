#include "io/csv_writer.hpp"
#include "pipeline/model_jobs/propagation_jobs.hpp"
#include "propagation/experiments.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

ProcessFactors load_factors(Job& job, const std::filesystem::path& path) {
  return read_factors(
      Table::read(job.input(path), words("name factor nominal sigma low high"), job.warnings));
}

Names output_columns(const Table& runs, const ProcessFactors& factors) {
  Names outputs;
  for (int column = 0; column < std::ssize(runs.names()); ++column) {
    const std::string& name = runs.names()[column];
    const bool is_factor = std::ranges::any_of(
        factors.names, [&](const std::string& factor) { return runs.find(factor) == column; });
    if (!name.empty() && !is_factor && !same_letters(name, "run") && runs.is_numeric(column))
      outputs.push_back(name);
  }
  if (outputs.empty())
    fail("{}: there is no column of results; add one for each simulated output", runs.path().string());
  return outputs;
}

Matrix factor_covariance(Job& job, const ProcessFactors& factors, const std::filesystem::path& path) {
  if (path.empty()) return factors.sigmas.cwiseAbs2().asDiagonal();
  const Matrix given =
      read_correlations(Table::read(job.input(path), factors.names, job.warnings), factors.names);
  return scale_both_sides(
      possible_correlations(given.array().isNaN().select(0.0, given), factors.names, job.warnings),
      factors.sigmas);
}

void write_surface(Job& job, const FittedSurface& fit, const ProcessFactors& factors,
                   const Matrix& covariance) {
  const SurfaceSpec& surface = fit.surface;
  const Vector sigmas = standard_deviations(propagated_covariance(surface, covariance));
  CsvWriter terms(words("output term coefficient effect"));
  CsvWriter quality(words("output sigma fit_rms left_out_rms"));
  TextTable shown{{"output", "σ", "left-out rms", "factors, the strongest first"}};
  for (Index i = 0; i < surface.linear.rows(); ++i) {
    const std::string& name = surface.outputs[i];
    terms.row(name, "constant", surface.constant(i), not_a_number);
    std::multimap<double, std::string, std::greater<>> ranking;
    for (Index a = 0; a < factors.sigmas.size(); ++a) {
      terms.row(name, factors.names[a], surface.linear(i, a), surface.linear(i, a) * factors.sigmas(a));
      ranking.emplace(std::abs(surface.linear(i, a)) * factors.sigmas(a), factors.names[a]);
    }
    for (Index k = 0; k < surface.quadratic[i].size() && !surface.quadratic[i].isZero(0.0); ++k) {
      const Index a = k / factors.sigmas.size();
      const Index b = k % factors.sigmas.size();
      const double coefficient = (a == b ? 1.0 : 2.0) * surface.quadratic[i](a, b);
      if (a <= b)
        terms.row(name, factors.names[a] + "*" + factors.names[b], coefficient,
                  coefficient * factors.sigmas(a) * factors.sigmas(b));
    }
    quality.row(name, sigmas(i), fit.fit_error(i), fit.left_out_error(i));
    Names strongest;
    for (const auto& [effect, factor] : ranking) strongest.push_back(factor);
    shown.push_back({"  " + name, fmt::format("{:.4g}", sigmas(i)),
                     std::isnan(fit.left_out_error(i)) ? "-" : fmt::format("{:.3g}", fit.left_out_error(i)),
                     join_some(strongest, 5)});
    if (fit.left_out_error(i) > 0.3 * sigmas(i))
      notify(job.warnings, "{}: the left-out error is {} of σ; narrow the design, or fit the logarithm", name,
             percent(fit.left_out_error(i) / sigmas(i), 0));
  }
  job.write("surface.csv", terms.text());
  job.write("fit.csv", quality.text());
  job.terminal.push_back(shown);
}

}  // namespace

void doe_job(Job& job, const std::filesystem::path& path, bool quadratic) {
  const ProcessFactors factors = load_factors(job, path);
  const Matrix levels =
      quadratic ? quadratic_design(factors.nominal.size()) : screening_design(factors.nominal.size());
  CsvWriter csv;
  csv.row("run", factors.names);
  for (Index run = 0; run < levels.rows(); ++run) {
    csv.cells(run + 1);
    for (Index j = 0; j < levels.cols(); ++j)
      csv.cells(fmt::format("{:.12g}", factors.nominal(j) + levels(run, j) * factors.reach(j)));
    csv.row();
  }
  job.write("design.csv", csv.text());
  job.counts["runs"] = static_cast<std::size_t>(levels.rows());
  job.terminal.push_back(
      {{"design", fmt::format("{} of {}; add a column for each result, then run 'waferfit rsm'",
                              counted(levels.rows(), "run"), counted(levels.cols(), "factor"))}});
}

void rsm_job(Job& job, const RsmOptions& options) {
  const ProcessFactors factors = load_factors(job, options.factors);
  const Table runs = Table::read(job.input(options.runs), factors.names, job.warnings);
  const Matrix covariance = factor_covariance(job, factors, options.correlation);
  const Names outputs = options.outputs.empty() ? output_columns(runs, factors) : options.outputs;
  Matrix settings(static_cast<Index>(runs.rows()), factors.nominal.size());
  for (Index j = 0; j < settings.cols(); ++j) {
    const int column = runs.column(factors.names[j]);
    for (Index run = 0; run < settings.rows(); ++run) settings(run, j) = runs.number(run, column);
  }
  Matrix results;
  for (const std::string& name : outputs) append_column(results, runs.numbers(runs.column(name)));
  job.counts["runs"] = runs.rows();
  job.lap("read");

  const FittedSurface fit = fit_surface(factors, settings, results, outputs, job.warnings);
  StatisticalModel model;
  for (Index j = 0; j < settings.cols(); ++j)
    model.parameters.push_back({factors.names[j], -1, factors.nominal(j)});
  model.response = fit.surface;
  add_process_factors(model, covariance);
  job.lap("fit");
  write_model(job, model);
  write_surface(job, fit, factors, covariance);
}

}  // namespace waferfit
