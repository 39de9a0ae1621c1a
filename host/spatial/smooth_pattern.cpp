#include "spatial/smooth_pattern.hpp"

#include <algorithm>

#include "support/statistics.hpp"

namespace waferfit {
namespace {

constexpr double smooth_false_alarms = 1e-3;
constexpr int highest_common_degree = 20;
constexpr int highest_varying_degree = 6;
/// Degrees that are tried past the best one: a radial pattern gains only at every second.
constexpr int degrees_past_best = 4;
/// A value that decides its own fit is predicted this many times worse, at most.
constexpr double least_left_out_share = 0.05;
/// Weights under this share of the mean mark strays.
constexpr double least_weight_share = 1e-3;

/// Weighted least squares on products of Chebyshev polynomials, grown a degree at a time.
class GrowingSurface {
 public:
  GrowingSurface(const std::vector<Place>& places, const Vector& weights, const Matrix& base, Matrix values)
      : residuals(std::move(values)),
        leverage(Vector::Zero(weights.size())),
        weights_(weights),
        x_angle_(centred_axis(places, &Place::x).max(-1.0).min(1.0).acos()),
        y_angle_(centred_axis(places, &Place::y).max(-1.0).min(1.0).acos()),
        basis_(weights.size(), 0) {
    for (Index j = 0; j < base.cols(); ++j) add(base.col(j), false);
  }

  /// Does nothing if that could make more than `most_terms`.
  void add_degree(int degree, double most_terms) {
    if (terms + degree + 1 > most_terms) return;
    for (int in_x = 0; in_x <= degree; ++in_x)
      add((in_x * x_angle_).cos() * ((degree - in_x) * y_angle_).cos(), true);
  }

  Matrix residuals;
  Vector leverage;
  int terms = 0;

 private:
  void add(Vector term, bool fitted) {
    const auto length = [&] { return std::sqrt(term.cwiseAbs2().dot(weights_)); };
    const double whole = length();
    // Gram-Schmidt keeps its digits when done twice.
    for (int pass = 0; pass < 2; ++pass) term -= basis_ * (basis_.transpose() * term.cwiseProduct(weights_));
    if (!(length() > 1e-7 * whole)) return;
    term /= length();
    append_column(basis_, term);
    leverage += term.cwiseAbs2().cwiseProduct(weights_);
    if (!fitted) return;
    residuals -= term * (term.cwiseProduct(weights_).transpose() * residuals);
    ++terms;
  }

  Vector weights_;
  Eigen::ArrayXd x_angle_;
  Eigen::ArrayXd y_angle_;
  Matrix basis_;  // orthonormal under the weights
};

/// Makes the quantities independent and alike in size, so that their errors can be added.
Matrix whitening(const PatternResiduals& residuals) {
  const Matrix products = residuals.values.transpose() * residuals.weights.asDiagonal() * residuals.values;
  const Vector scale = reciprocal(standard_deviations(products));
  return scale.asDiagonal() * matrix_power(scale_both_sides(products, scale), -0.5, 1e-8);
}

/// In whitened terms, where each independent quantity had a sum of squares of 1 before.
bool is_significant(double before, double left, int terms, double freedom) {
  const double rest = freedom - terms;
  return terms > 0 &&
         f_tail((before - left) / terms / (left / rest), before * terms, before * rest) < smooth_false_alarms;
}

Eigen::ArrayXd left_out_gain(const Eigen::ArrayXd& leverage) {
  return (1.0 - leverage).max(least_left_out_share).square().inverse();
}

}  // namespace

SmoothPattern find_smooth_pattern(const PatternResiduals& residuals, const Matrix& basis) {
  const Index cells = basis.rows();
  const Matrix white = whitening(residuals);
  const double least_weight = least_weight_share * residuals.weights.mean();
  Vector weights = Vector::Zero(cells);
  Vector counts = weights;
  Vector squares = weights;
  Matrix means = Matrix::Zero(cells, residuals.values.cols());
  const Vector row_squares = (residuals.values * white).rowwise().squaredNorm();
  for (Index i = 0; i < row_squares.size(); ++i) {
    const double weight = residuals.weights(i);
    if (weight < least_weight) continue;
    weights(residuals.cell[i]) += weight;
    counts(residuals.cell[i]) += 1.0;
    squares(residuals.cell[i]) += weight * row_squares(i);
    means.row(residuals.cell[i]) += weight * residuals.values.row(i);
  }
  means = reciprocal(weights).asDiagonal() * means;
  const auto between = [&](const Matrix& values) -> Vector {
    return (values * white).rowwise().squaredNorm().cwiseProduct(weights);
  };
  const Vector within = squares - between(means);

  GrowingSurface surface(residuals.places, weights, basis, means);
  SmoothPattern best;
  double least_error = infinity;
  double left = 0.0;
  for (int degree = 0, best_degree = 0;
       degree <= std::min(best_degree + degrees_past_best, highest_common_degree); ++degree) {
    if (degree > 0) surface.add_degree(degree, 0.5 * residuals.freedom);
    const Vector errors = within + between(surface.residuals);
    const double error =
        (errors.array() * left_out_gain(surface.leverage.cwiseProduct(reciprocal(counts)))).sum();
    if (!(error < least_error)) continue;
    least_error = error;
    left = errors.sum();
    best_degree = degree;
    best = {means - surface.residuals, surface.terms};
  }
  if (!is_significant(squares.sum(), left, best.terms, residuals.freedom)) return {};
  // A polynomial is not to be trusted where no value held it.
  best.shifts = counts.cwiseMin(1.0).asDiagonal() * best.shifts;
  return best;
}

SmoothPattern find_varying_patterns(const PatternResiduals& residuals) {
  std::vector<std::vector<int>> groups(std::ranges::max(residuals.group) + 1);
  const double least_weight = least_weight_share * residuals.weights.mean();
  for (int i = 0; i < residuals.values.rows(); ++i) {
    if (residuals.weights(i) >= least_weight) groups[residuals.group[i]].push_back(i);
  }
  std::erase_if(groups, [](const std::vector<int>& rows) { return rows.empty(); });
  if (groups.size() < 2) return {};
  std::vector<GrowingSurface> surfaces;
  for (const std::vector<int>& rows : groups) {
    std::vector<Place> places;
    for (const int row : rows) places.push_back(residuals.places[residuals.cell[row]]);
    surfaces.emplace_back(places, select_rows(residuals.weights, rows), Matrix::Ones(std::ssize(rows), 1),
                          select_rows(residuals.values, rows));
  }
  const Matrix white = whitening(residuals);
  SmoothPattern best;
  double least_error = infinity;
  double before = 0.0;
  double left = 0.0;
  for (int degree = 0, best_degree = 0; degree <= std::min(best_degree + 2, highest_varying_degree);
       ++degree) {
    SmoothPattern tried{Matrix::Zero(residuals.values.rows(), residuals.values.cols())};
    double error = 0.0;
    double squares = 0.0;
    for (std::size_t g = 0; g < groups.size(); ++g) {
      GrowingSurface& surface = surfaces[g];
      if (degree > 0) surface.add_degree(degree, static_cast<double>(groups[g].size()) / 3.0);
      const Vector errors = (surface.residuals * white)
                                .rowwise()
                                .squaredNorm()
                                .cwiseProduct(select_rows(residuals.weights, groups[g]));
      squares += errors.sum();
      error += (errors.array() * left_out_gain(surface.leverage)).sum();
      tried.terms += surface.terms;
      tried.shifts(groups[g], Eigen::all) = select_rows(residuals.values, groups[g]) - surface.residuals;
    }
    if (degree == 0) before = squares;
    if (!(error < least_error)) continue;
    least_error = error;
    left = squares;
    best_degree = degree;
    best = std::move(tried);
  }
  const bool room_left = best.terms < residuals.freedom - 1.0;
  return room_left && is_significant(before, left, best.terms, residuals.freedom) ? best : SmoothPattern{};
}

}  // namespace waferfit
