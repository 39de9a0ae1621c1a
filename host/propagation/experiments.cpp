// Designed experiments and their surfaces as analyses (Eikyu et al.).

#include "waferfit/experiments.hpp"

#include "propagation/covariance_fit.hpp"
#include "propagation/designs.hpp"
#include "propagation/model_result.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

/// A surface whose error on left-out runs is this share of σ adds about a tenth to the variance.
constexpr double poor_surface = 0.3;

Names output_columns(const TableReader& runs, const ProcessFactors& factors) {
  Names outputs;
  for (int column = 0; column < std::ssize(runs.names()); ++column) {
    const std::string& name = runs.names()[column];
    const bool is_factor = std::ranges::any_of(
        factors.names, [&](const std::string& factor) { return runs.find(factor) == column; });
    if (!name.empty() && !is_factor && !same_letters(name, "run") && runs.is_numeric(column))
      outputs.push_back(name);
  }
  if (outputs.empty())
    fail("{}: there is no column of results; add one for each simulated output", runs.origin());
  return outputs;
}

Matrix factor_settings(const TableReader& runs, const ProcessFactors& factors) {
  Matrix settings(static_cast<Index>(runs.rows()), factors.nominal.size());
  for (Index j = 0; j < settings.cols(); ++j) {
    const int column = runs.column(factors.names[j]);
    for (Index run = 0; run < settings.rows(); ++run) settings(run, j) = runs.number(run, column);
  }
  return settings;
}

Matrix factor_covariance(const ProcessFactors& factors, const std::optional<Table>& correlations,
                         Notices& notices) {
  if (!correlations) return factors.sigmas.cwiseAbs2().asDiagonal();
  const Matrix given = read_correlations(*correlations, factors.names);
  return scale_both_sides(
      possible_correlations(given.array().isNaN().select(0.0, given), factors.names, notices),
      factors.sigmas);
}

/// A term's effect is its value with each of its factors at 1σ.
void add_term_table(const Surface& surface, const ProcessFactors& factors, Result& result) {
  TableBuilder terms(words("output term coefficient effect"));
  const Vector& sigmas = factors.sigmas;
  for (Index i = 0; i < surface.linear.rows(); ++i) {
    const std::string& name = surface.outputs[i];
    terms.row(name, "constant", surface.constant(i), not_a_number);
    for (Index a = 0; a < sigmas.size(); ++a)
      terms.row(name, factors.names[a], surface.linear(i, a), surface.linear(i, a) * sigmas(a));
    for (Index a = 0; a < sigmas.size() && !surface.quadratic[i].isZero(0.0); ++a) {
      for (Index b = a; b < sigmas.size(); ++b) {
        const double coefficient = (a == b ? 1.0 : 2.0) * surface.quadratic[i](a, b);
        terms.row(name, factors.names[a] + "*" + factors.names[b], coefficient,
                  coefficient * sigmas(a) * sigmas(b));
      }
    }
  }
  add_table(result, "surface", terms);
}

void add_fit_table(const FittedSurface& fit, const Matrix& covariance, Result& result, Notices& notices) {
  const Vector sigmas = standard_deviations(propagated_covariance(fit.surface, covariance));
  TableBuilder quality(words("output sigma fit_rms left_out_rms"));
  for (Index i = 0; i < sigmas.size(); ++i) {
    const std::string& name = fit.surface.outputs[i];
    quality.row(name, sigmas(i), fit.fit_error(i), fit.left_out_error(i));
    if (fit.left_out_error(i) > poor_surface * sigmas(i))
      notify(notices, "{}: the left-out error is {} of σ; narrow the design, or fit the logarithm", name,
             percent(fit.left_out_error(i) / sigmas(i), 0));
  }
  add_table(result, "fit", quality);
}

}  // namespace

Result design_experiment(const Table& factors, Design design) {
  const ProcessFactors process = read_factors(factors);
  const Index count = process.nominal.size();
  const Matrix levels = design == Design::quadratic ? quadratic_design(count) : screening_design(count);
  TableBuilder table({"run"}, process.names);
  for (Index run = 0; run < levels.rows(); ++run)
    table.row(run + 1, to_std(process.nominal + levels.row(run).transpose().cwiseProduct(process.reach)));
  Result result;
  result.counts["runs"] = table.rows();
  add_table(result, "design", table);
  return result;
}

ModelResult fit_response_surface(const Table& runs, const Table& factors, const SurfaceOptions& options) {
  ModelResult result;
  StageTimer timer(result);
  Notices notices;
  const ProcessFactors process = read_factors(factors);
  const Matrix covariance = factor_covariance(process, options.correlations, notices);
  const TableReader reader(runs);
  const Names outputs = options.outputs.empty() ? output_columns(reader, process) : options.outputs;
  const Matrix settings = factor_settings(reader, process);
  Matrix results;
  for (const std::string& name : outputs) append_column(results, reader.numbers(reader.column(name)));
  const FittedSurface fit = fit_surface(process, settings, results, outputs, notices);

  StatisticalModel model;
  for (Index j = 0; j < settings.cols(); ++j)
    model.parameters.push_back({process.names[j], -1, process.nominal(j)});
  model.response = outputs_of(fit.surface);
  add_process_factors(model, covariance);
  timer.lap("fit");
  set_model(result, std::move(model));
  result.counts["runs"] = runs.rows();
  add_term_table(fit.surface, process, result);
  add_fit_table(fit, covariance, result, notices);
  report(result.diagnostics, Topic::statistics, notices);
  return result;
}

}  // namespace waferfit
