#include "extraction/curve_fit.hpp"

#include "core/levenberg_marquardt.hpp"
#include "model/evaluate.hpp"
#include "model/parameters.hpp"
#include "support/parallel.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

constexpr int curve_width = most_curve_parameters;

/// These are known only within decades, so they are fitted as logarithms.
bool is_logarithmic(Parameter p) { return p == Parameter::kp || p == Parameter::ucrit || p == Parameter::xj; }
double to_variable(Parameter p, double value) {
  return is_logarithmic(p) ? std::log(value) : value / info(p).typical;
}
double to_value(Parameter p, double x) { return is_logarithmic(p) ? std::exp(x) : x * info(p).typical; }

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

core::NormalEquations<double, curve_width> normal_equations(const Card& card, const Curve& curve,
                                                            const std::vector<Parameter>& free, Loss loss) {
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
                        (is_logarithmic(free[j]) ? card[free[j]] : info(free[j]).typical);
      }
    }
  });
  core::NormalEquations<double, curve_width> equations{};
  for (const Row& row : rows) equations.add(row.residual, row.slopes);
  return equations;
}

}  // namespace

double fit_curve(Card& card, const Curve& curve, const std::vector<Parameter>& free, Loss loss,
                 int max_evaluations) {
  constexpr core::StopRule rule{
      .tolerance = 1e-7, .smallest_size = 1.0, .cost_tolerance = 1e-6, .first_damping = 1e-2};
  core::LevenbergMarquardt<double, curve_width> solver{};
  core::Bounds<double, curve_width> bounds{};
  for (std::size_t j = 0; j < free.size(); ++j) {
    const Range range = fit_range(card, free[j], card.w, card.l);
    bounds.lower[j] = to_variable(free[j], range.low);
    bounds.upper[j] = to_variable(free[j], range.high);
    solver.trial[j] = to_variable(free[j], card[free[j]]);
  }
  const auto move_to = [&](const double* x) {
    for (std::size_t j = 0; j < free.size(); ++j) card[free[j]] = to_value(free[j], x[j]);
  };
  solver.restart(rule);
  while (!solver.done() && solver.evaluations < max_evaluations) {
    move_to(solver.trial);
    solver.advance(normal_equations(card, curve, free, loss), bounds, rule);
  }
  move_to(solver.done() ? solver.trial : solver.best);
  return solver.at_best.cost;
}

Matrix weighted_jacobian(const Card& card, const Curve& curve, const std::vector<Parameter>& parameters) {
  const Vector weights = (curve.current.array().square() + square(curve.floor)).rsqrt();
  return weights.asDiagonal() * differentiate(card, curve.bias, parameters).slopes *
         scales_of(card, parameters).asDiagonal();
}

Vector relative_errors(const Card& card, const Curve& curve, const std::vector<Parameter>& free) {
  const Matrix jacobian = weighted_jacobian(card, curve, free);
  // The ridge gives a direction that the data does not see a huge error, where an inverse would fail.
  Matrix information = jacobian.transpose() * jacobian;
  information.diagonal().array() += 1e-13 * information.diagonal().maxCoeff();
  return standard_deviations(matrix_power(information, -1.0, 0.0));
}

}  // namespace waferfit
