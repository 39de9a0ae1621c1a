#include "extraction/curve_fit.hpp"

#include "core/levenberg_marquardt.hpp"
#include "model/cards.hpp"
#include "support/fail.hpp"
#include "support/parallel.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

constexpr int curve_width = most_free_parameters;

double to_variable(const ModelCard& card, ParameterId p, double value) {
  return info(card, p).logarithmic ? std::log(value) : value / typical_of(card, p);
}
double to_value(const ModelCard& card, ParameterId p, double x) {
  return info(card, p).logarithmic ? std::exp(x) : x * typical_of(card, p);
}

struct Residual {
  double value;
  double by_current;
};

Residual residual_of(double model, double measured, double floor, Loss loss) {
  if (loss == Loss::squares) {
    const double weight = 1.0 / std::sqrt(measured * measured + floor * floor);
    return {(model - measured) * weight, weight};
  }
  constexpr double scale = 0.3;
  const double error = (std::asinh(model / floor) - std::asinh(measured / floor)) / scale;
  const double size = std::sqrt(std::log1p(error * error));
  const double slope = size < 1e-6 ? 1.0 : std::abs(error) / (size * (1.0 + error * error));
  return {scale * std::copysign(size, error), slope / std::sqrt(model * model + floor * floor)};
}

core::NormalEquations<double, curve_width> normal_equations(const ModelCard& card, const Curve& curve,
                                                            const ParameterList& free, Loss loss) {
  struct Row {
    double residual;
    double slopes[curve_width];
  };
  std::vector<Row> rows(curve.bias.size());
  parallel_ranges(rows.size(), 50, [&](std::size_t begin, std::size_t end) {
    const CurrentsAndSlopes model =
        differentiate(card, std::span(curve.bias).subspan(begin, end - begin), free);
    for (Index i = 0; i < model.currents.size(); ++i) {
      const Residual residual =
          residual_of(model.currents(i), curve.current(static_cast<Index>(begin) + i), curve.floor, loss);
      Row& row = rows[begin + i];
      row.residual = residual.value;
      for (Index j = 0; j < model.slopes.cols(); ++j) {
        row.slopes[j] = residual.by_current * model.slopes(i, j) *
                        (info(card, free[j]).logarithmic ? card[free[j]] : typical_of(card, free[j]));
      }
    }
  });
  core::NormalEquations<double, curve_width> equations{};
  for (const Row& row : rows) equations.add(row.residual, row.slopes);
  return equations;
}

}  // namespace

CurveFit fit_curve(ModelCard& card, const Curve& curve, const ParameterList& free, Loss loss,
                   int max_evaluations) {
  if (free.size() > most_free_parameters)
    fail("{} cannot be fitted with more than {} parameters at once", card.model->description().title,
         most_free_parameters);
  constexpr core::StopRule rule{
      .tolerance = 1e-7, .smallest_size = 1.0, .cost_tolerance = 1e-6, .first_damping = 1e-2};
  core::LevenbergMarquardt<double, curve_width> solver{};
  core::Bounds<double, curve_width> bounds{};
  for (std::size_t j = 0; j < free.size(); ++j) {
    const Extent range = fit_bounds(card, free[j]);
    bounds.lower[j] = to_variable(card, free[j], range.low);
    bounds.upper[j] = to_variable(card, free[j], range.high);
    solver.trial[j] = to_variable(card, free[j], card[free[j]]);
  }
  const auto move_to = [&](const double* x) {
    for (std::size_t j = 0; j < free.size(); ++j) card[free[j]] = to_value(card, free[j], x[j]);
  };
  solver.restart(rule);
  while (!solver.done() && solver.evaluations < max_evaluations) {
    move_to(solver.trial);
    solver.advance(normal_equations(card, curve, free, loss), bounds, rule);
  }
  move_to(solver.done() ? solver.trial : solver.best);
  return {solver.at_best.cost, static_cast<int>(solver.evaluations), solver.settled != 0.0};
}

Matrix weighted_jacobian(const ModelCard& card, const Curve& curve, const ParameterList& parameters) {
  const Vector weights = (curve.current.array().square() + square(curve.floor)).rsqrt();
  return weights.asDiagonal() * differentiate(card, curve.bias, parameters).slopes *
         scales_of(card, parameters).asDiagonal();
}

Vector relative_errors(const ModelCard& card, const Curve& curve, const ParameterList& free) {
  const Matrix jacobian = weighted_jacobian(card, curve, free);
  // The ridge gives a direction that the data does not see a huge error, where an inverse would fail.
  Matrix information = jacobian.transpose() * jacobian;
  information.diagonal().array() += 1e-13 * information.diagonal().maxCoeff();
  return standard_deviations(matrix_power(information, -1.0, 0.0));
}

}  // namespace waferfit
