#include "propagation/hidden_common.hpp"

#include "core/ekv_conditions.hpp"
#include "propagation/covariance_fit.hpp"
#include "spatial/linear_propagation.hpp"
#include "support/statistics.hpp"

namespace waferfit {

void measure_pair(const Matrix& samples, CommonProblem& problem) {
  const Matrix rows = select_rows(samples, complete_rows(samples));
  if (rows.rows() < 3) fail("fewer than three rows have both values");
  const auto spread = [&](const Vector& values) {
    return sd_of(to_std(values)) / (problem.ratio ? std::abs(values.mean()) : 1.0);
  };
  problem.mean_p = rows.col(0).mean();
  problem.mean_n = rows.col(1).mean();
  problem.sigma_p = spread(rows.col(0));
  problem.sigma_n = spread(rows.col(1));
  problem.sigma_combined = spread(problem.ratio ? Vector(rows.col(0).cwiseQuotient(rows.col(1)))
                                                : Vector(rows.col(0) - rows.col(1)));
}

double doping_sensitivity(double shift, double oxide_thickness, double body_bias) {
  constexpr double intrinsic = 1.45e16;  // m⁻³, at 27 °C
  const auto log_shift = [&](double log_doping) {
    const double surface = 2.0 * core::thermal_voltage(300.15) * (log_doping - std::log(intrinsic));
    const double gamma =
        std::sqrt(2.0 * core::electron_charge * core::silicon_permittivity * std::exp(log_doping)) *
        oxide_thickness / core::oxide_permittivity;
    return std::log(gamma * (std::sqrt(surface + body_bias) - std::sqrt(surface)));
  };
  double log_doping = std::log(1e23);
  double slope = 0.5;
  for (int step = 0; step < 30; ++step) {
    slope = (log_shift(log_doping + 1e-4) - log_shift(log_doping - 1e-4)) / 2e-4;
    log_doping += (std::log(std::abs(shift)) - log_shift(log_doping)) / slope;
  }
  if (!(log_doping > std::log(1e18) && log_doping < std::log(1e28)))
    fail("no plausible doping gives a threshold shift of {:g} V; --tox is in metres, as in 10n", shift);
  return slope;
}

StatisticalModel common_model(const CommonProblem& problem, Notices& notices) {
  const Vector sigmas = Eigen::Vector3d(problem.sigma_p, problem.sigma_n, problem.sigma_combined);
  if (!(sigmas.minCoeff() > 0.0) || !sigmas.allFinite()) fail("all three σ must be above 0");
  const Names outputs{"p", "n", problem.ratio ? "ratio" : "difference"};
  Matrix slopes(3, 3);
  slopes << 1.0, problem.sensitivity_p, 0.0, 1.0, 0.0, problem.sensitivity_n, 0.0, problem.sensitivity_p,
      -problem.sensitivity_n;
  SurfaceSpec surface{
      outputs,
      Eigen::Vector3d(problem.mean_p, problem.mean_n,
                      problem.ratio ? problem.mean_p / problem.mean_n : problem.mean_p - problem.mean_n),
      slopes};

  // This is variance BPV with three monitors and three parameters.
  StatisticalModel model;
  model.parameters = {{"common"}, {"own_p"}, {"own_n"}};
  const Targets targets{outputs, {}, {}, sigmas, Vector::Ones(3), Matrix::Identity(3, 3), {}};
  add_process_factors(model, fit_covariance({model.labels(), surface, Strategy::diagonal}, targets, notices));
  if (model.factors.size() < 3)
    notify(notices,
           "no three independent parameters give these σ: that needs a correlation between 0 and the ratio "
           "of the smaller σ to the larger");
  if (problem.ratio) surface.linear = surface.constant.asDiagonal() * slopes;
  model.response = surface;
  return model;
}

}  // namespace waferfit
