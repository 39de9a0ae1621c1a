#include "propagation/expansion.hpp"

namespace waferfit {

Surface expand(const VectorFunction& function, const Vector& centre, const Vector& steps, bool quadratic) {
  const Index n = centre.size();
  const Matrix moves = steps.asDiagonal();
  Matrix offsets(n, 1 + 2 * n + (quadratic ? n * (n - 1) : 0));
  offsets.leftCols(1 + 2 * n) << Vector::Zero(n), moves, -moves;
  for (Index a = 0, at = 1 + 2 * n; quadratic && a < n; ++a) {
    for (Index b = 0; b < a; ++b, at += 2)
      offsets.middleCols(at, 2) << moves.col(a) + moves.col(b), -moves.col(a) - moves.col(b);
  }
  Matrix values = function(offsets.colwise() + centre);
  const Vector nominal = values.col(0);
  values.colwise() -= nominal;
  const Vector per_step = reciprocal(steps);
  Surface surface{
      {}, nominal, 0.5 * (values.middleCols(1, n) - values.middleCols(1 + n, n)) * per_step.asDiagonal(), {}};
  for (Index i = 0; quadratic && i < values.rows(); ++i) {
    Matrix halves = (0.5 * (values.row(i).segment(1, n) + values.row(i).segment(1 + n, n))).asDiagonal();
    for (Index a = 0, at = 1 + 2 * n; a < n; ++a) {
      for (Index b = 0; b < a; ++b, at += 2)
        halves(a, b) = halves(b, a) =
            0.25 * (values(i, at) + values(i, at + 1)) - 0.5 * (halves(a, a) + halves(b, b));
    }
    surface.quadratic.push_back(scale_both_sides(halves, per_step));
  }
  return surface;
}

Vector telling_steps(const VectorFunction& function, const Vector& centre, const Vector& sizes,
                     const Vector& sigmas) {
  const Vector nominal = function(centre);
  Vector steps = (sizes.array() > 0.0).select(0.01 * sizes, 1e-18);
  std::vector<int> open;
  for (int j = 0; j < steps.size(); ++j) open.push_back(j);
  for (int round = 0; round < 30 && !open.empty(); ++round) {
    const Matrix changes =
        reciprocal(sigmas).asDiagonal() *
        (function(select_columns(Matrix(steps.asDiagonal()), open).colwise() + centre).colwise() - nominal);
    std::vector<int> still_open;
    for (Index k = 0; k < changes.cols(); ++k) {
      const int j = open[k];
      const double change = changes.col(k).allFinite() ? changes.col(k).cwiseAbs().maxCoeff() : 10.0;
      const double longest = sizes(j) > 0.0 ? 0.2 * sizes(j) : 1e30;
      const double next = std::min(
          steps(j) * (change < 1e-4 ? 100.0 : std::pow(0.5 / change, change < 0.5 ? 0.7 : 1.0)), longest);
      if ((change < 0.2 || change > 1.0) && next != steps(j)) {
        steps(j) = next;
        still_open.push_back(j);
      }
    }
    open = still_open;
  }
  return steps;
}

Matrix propagated_covariance(const Surface& surface, const Matrix& covariance) {
  Matrix result = surface.linear * covariance * surface.linear.transpose();
  std::vector<Matrix> products;
  for (const Matrix& quadratic : surface.quadratic) products.emplace_back(quadratic * covariance);
  for (Index i = 0; i < std::ssize(products); ++i) {
    for (Index j = 0; j < std::ssize(products); ++j)
      result(i, j) += 2.0 * products[i].cwiseProduct(products[j].transpose()).sum();
  }
  return result;
}

Vector propagated_means(const Surface& surface, const Matrix& covariance) {
  Vector means = surface.constant;
  for (Index i = 0; i < std::ssize(surface.quadratic); ++i)
    means(i) += surface.quadratic[i].cwiseProduct(covariance).sum();
  return means;
}

}  // namespace waferfit
