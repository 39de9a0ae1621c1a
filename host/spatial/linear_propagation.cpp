#include "spatial/linear_propagation.hpp"

#include "model/cards.hpp"
#include "support/statistics.hpp"

namespace waferfit {

Matrix Sensitivity::relative(const Matrix& measured) const {
  return (measured * reciprocal(currents).asDiagonal()).array() - 1.0;
}

Matrix Sensitivity::absolute(const Matrix& changes) const {
  return (changes * scales.asDiagonal()).rowwise() + values.transpose();
}

Sensitivity sensitivity_at(const ModelCard& card, std::span<const Bias> points,
                           const ParameterList& parameters) {
  Sensitivity s{{points.begin(), points.end()}, parameters,
                drain_currents(card, points),   values_of(card, parameters),
                scales_of(card, parameters),    Matrix(std::ssize(points), std::ssize(parameters))};
  constexpr double relative_step = 0.05;  // as published, and about a parameter's spread
  for (Index j = 0; j < s.scales.size(); ++j) {
    if (s.values(j) == -s.scales(j)) s.scales(j) = s.values(j);
    const Vector step = relative_step * s.scales(j) * Vector::Unit(s.scales.size(), j);
    // At a limit of the model, the difference becomes one-sided.
    const ModelCard up = shifted(card, parameters, step);
    const ModelCard down = shifted(card, parameters, -step);
    const double change = (up[parameters[j]] - down[parameters[j]]) / s.scales(j);
    s.matrix.col(j) =
        (drain_currents(up, points) - drain_currents(down, points)).cwiseProduct(reciprocal(s.currents)) /
        change;
  }
  return s;
}

std::vector<int> entangled_columns(const Matrix& sensitivity, double highest_condition) {
  const Spectrum parts = scaled_singular_values(sensitivity);
  Vector share = Vector::Zero(sensitivity.cols());
  for (Index k = 0; k < share.size(); ++k) {
    if (!(parts.values(k) * highest_condition > parts.values(0))) share += parts.vectors.col(k).cwiseAbs2();
  }
  std::vector<int> columns;
  for (int j = 0; j < share.size(); ++j) {
    if (share(j) > 1e-3) columns.push_back(j);
  }
  return columns;
}

Matrix propagate_linearly(const Sensitivity& sensitivity, const Matrix& mean_currents) {
  const Matrix relative = sensitivity.relative(mean_currents);
  Matrix changes = relative * pseudo_inverse(sensitivity.matrix).transpose();
  for (Index die = 0; die < relative.rows(); ++die) {
    if (relative.row(die).allFinite()) continue;
    const std::vector<int> measured = complete_rows(relative.row(die).transpose());
    const Matrix rows = select_rows(sensitivity.matrix, measured);
    if (measured.empty() || !entangled_columns(rows, 1e3).empty()) continue;
    changes.row(die) = least_squares(rows, select_rows(relative.row(die).transpose(), measured)).transpose();
  }
  return sensitivity.absolute(changes);
}

Matrix propagate_pattern(const Sensitivity& sensitivity, const Matrix& mean_currents, const Matrix& basis) {
  const Matrix relative = sensitivity.relative(mean_currents);
  const Index parameters = sensitivity.matrix.cols();
  Matrix design = Matrix::Zero(relative.size(), parameters * basis.cols());
  Vector observed = Vector::Zero(relative.size());
  for (Index row = 0; row < design.rows(); ++row) {
    const Index die = row / relative.cols();
    const Index point = row % relative.cols();
    if (std::isnan(relative(die, point))) continue;
    observed(row) = relative(die, point);
    for (Index j = 0; j < parameters; ++j)
      design.row(row).segment(j * basis.cols(), basis.cols()) = sensitivity.matrix(point, j) * basis.row(die);
  }
  if (!entangled_columns(design, 1e6).empty())
    return Matrix::Constant(basis.rows(), parameters, not_a_number);
  const Vector coefficients = least_squares(design, observed);
  return sensitivity.absolute(basis *
                              Eigen::Map<const Matrix>(coefficients.data(), basis.cols(), parameters));
}

}  // namespace waferfit
