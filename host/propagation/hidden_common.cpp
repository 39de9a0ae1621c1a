// A parameter that PMOS and NMOS share, from the σ of each and of their ratio or difference (NSTI 2006).

#include "core/physics.hpp"
#include "propagation/covariance_fit.hpp"
#include "propagation/model_result.hpp"
#include "support/statistics.hpp"
#include "table/sample_rows.hpp"

namespace waferfit {
namespace {

struct CommonProblem {
  bool ratio;
  Eigen::Vector3d sigmas;  // of p, of n, and of the two combined
  PolarityPair means;
  PolarityPair sensitivities;
  Matrix samples{0, 3};  // in the same order
};

Vector combined(const Matrix& samples, bool ratio) {
  return ratio ? Vector(samples.col(0).cwiseQuotient(samples.col(1)))
               : Vector(samples.col(0) - samples.col(1));
}

/// The σ and means of the samples. Rows with a gap are left out.
void measure_pair(const TableReader& table, const Names& columns, CommonProblem& problem, Notices& notices) {
  Matrix samples;
  for (const std::string& name : columns) append_column(samples, table.numbers(table.column(name)));
  if (const auto gaps = samples.array().isNaN().rowwise().any().count(); gaps > 0)
    notify(notices, "left out {} with a gap", counted(gaps, "row"));
  screen_outliers(samples, columns, notices);
  const Matrix rows = select_rows(samples, complete_rows(samples));
  if (rows.rows() < 3) fail("fewer than three rows have both values");
  const auto spread = [&](const Vector& values) {
    return sd_of(to_std(values)) / (problem.ratio ? std::abs(values.mean()) : 1.0);
  };
  problem.means = {rows.col(0).mean(), rows.col(1).mean()};
  problem.sigmas = {spread(rows.col(0)), spread(rows.col(1)), spread(combined(rows, problem.ratio))};
  append_column(samples, combined(samples, problem.ratio));
  problem.samples = samples;
}

/// d ln D / d ln N, for a threshold shift D under a body bias, at the doping N that gives D with this oxide
/// (NSTI 2006, eq. 22). N is found by Newton's method.
double doping_sensitivity(double shift, double oxide_thickness, double body_bias) {
  constexpr double first_doping = 1e23;  // m⁻³
  constexpr Extent plausible_doping{1e18, 1e28};
  constexpr double h = 1e-4;  // in ln N
  constexpr int steps = 30;
  const auto log_shift = [&](double log_doping) {
    const double surface =
        2.0 * core::thermal_voltage(core::room_kelvin) * (log_doping - std::log(core::intrinsic_at_room));
    const double gamma =
        std::sqrt(2.0 * core::electron_charge * core::silicon_permittivity * std::exp(log_doping)) *
        oxide_thickness / core::oxide_permittivity;
    return std::log(gamma * (std::sqrt(surface + body_bias) - std::sqrt(surface)));
  };
  double log_doping = std::log(first_doping);
  double slope = 0.0;
  for (int step = 0; step < steps; ++step) {
    slope = (log_shift(log_doping + h) - log_shift(log_doping - h)) / (2.0 * h);
    log_doping += (std::log(std::abs(shift)) - log_shift(log_doping)) / slope;
  }
  if (!(log_doping > std::log(plausible_doping.low) && log_doping < std::log(plausible_doping.high)))
    fail("no plausible doping gives a threshold shift of {:g} V; `oxide_thickness` is in metres, as in 10n",
         shift);
  return slope;
}

CommonProblem pose_common_problem(const CommonOptions& options, Notices& notices) {
  const double usual_mean = options.ratio ? 1.0 : 0.0;
  CommonProblem problem{options.ratio,
                        {options.sigmas.p, options.sigmas.n, options.sigma_combined},
                        options.means.value_or(PolarityPair{usual_mean, usual_mean}),
                        options.sensitivities};
  if (options.samples) {
    const Names columns{options.columns.first, options.columns.second};
    measure_pair(sample_rows(*options.samples, {columns}, Retests::all, notices), columns, problem, notices);
  }
  if (problem.ratio && problem.means.p * problem.means.n == 0.0)
    fail("a ratio needs means that are not 0; use `ratio: difference`");
  if (options.oxide_thickness > 0.0 || options.body_bias > 0.0) {
    if (options.oxide_thickness <= 0.0 || options.body_bias <= 0.0 || !problem.ratio ||
        (!options.means && !options.samples))
      fail<UsageError>("body effect needs `oxide_thickness`, the body bias, a ratio, and means or samples");
    problem.sensitivities = {doping_sensitivity(problem.means.p, options.oxide_thickness, options.body_bias),
                             doping_sensitivity(problem.means.n, options.oxide_thickness, options.body_bias)};
  }
  if (!(problem.sigmas.minCoeff() > 0.0) || !problem.sigmas.allFinite()) fail("all three σ must be above 0");
  return problem;
}

/// Parameters "common", "own_p" and "own_n"; outputs "p", "n" and "ratio" or "difference".
StatisticalModel common_model(const CommonProblem& problem, Notices& notices) {
  const Names outputs{"p", "n", problem.ratio ? "ratio" : "difference"};
  const auto [own_p, own_n] = problem.sensitivities;
  const auto [mean_p, mean_n] = problem.means;
  const Matrix slopes{{1.0, own_p, 0.0}, {1.0, 0.0, own_n}, {0.0, own_p, -own_n}};
  Surface surface{outputs, Eigen::Vector3d(mean_p, mean_n, problem.ratio ? mean_p / mean_n : mean_p - mean_n),
                  slopes};
  // This is variance BPV with three monitors and three parameters.
  StatisticalModel model;
  model.parameters = {{"common"}, {"own_p"}, {"own_n"}};
  const Targets targets{outputs, {}, {}, problem.sigmas, Vector::Ones(3), Matrix::Identity(3, 3), {}};
  add_process_factors(model, fit_covariance({model.labels(), surface, Strategy::diagonal}, targets, notices));
  if (model.factors.size() < 3)
    notify(notices,
           "no three independent parameters give these σ: that needs a correlation between 0 and the ratio "
           "of the smaller σ to the larger");
  if (problem.ratio) surface.linear = surface.constant.asDiagonal() * slopes;
  model.response = outputs_of(surface);
  return model;
}

/// In the outputs' own units.
Targets absolute_targets(const CommonProblem& problem, const Surface& surface) {
  const Vector scale = problem.ratio ? Vector(surface.constant.cwiseAbs()) : Vector(Vector::Ones(3));
  const bool sampled = problem.samples.rows() > 0;
  Targets targets{surface.outputs,  std::vector(3, Transform::none),
                  surface.constant, scale.cwiseProduct(problem.sigmas),
                  Vector::Ones(3),  Matrix::Constant(3, 3, not_a_number),
                  problem.samples,  sampled};
  targets.correlations.diagonal().setOnes();
  if (sampled)
    targets.correlations(0, 1) = targets.correlations(1, 0) =
        correlation(to_std(problem.samples.col(0)), to_std(problem.samples.col(1)));
  return targets;
}

}  // namespace

CommonResult find_common_parameter(const CommonOptions& options) {
  CommonResult result;
  Notices notices;
  const CommonProblem problem = pose_common_problem(options, notices);
  set_model(result, common_model(problem, notices));
  const Surface surface = surface_of(result.model);
  const Matrix achieved = propagated_covariance(surface, total_covariance(result.model));
  compare_with_targets(result, {absolute_targets(problem, surface), surface.constant, achieved}, notices);
  result.sensitivities = problem.sensitivities;
  result.correlation = correlation_of(achieved)(0, 1);
  report(result.diagnostics, Topic::statistics, notices);
  return result;
}

}  // namespace waferfit
