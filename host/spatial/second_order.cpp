#include "spatial/second_order.hpp"

#include "model/cards.hpp"
#include "support/parallel.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

/// ln I and its slopes, by relative changes x of the parameters. Each point is weighted as in a fit.
class LogCurrents {
 public:
  LogCurrents(const ModelCard& card, const Sensitivity& sensitivity, double floor)
      : card_(card),
        sensitivity_(sensitivity),
        weights_((1.0 + (floor / sensitivity.currents.array()).square()).rsqrt()) {}

  struct Local {
    Vector value;
    Matrix slopes;
  };

  [[nodiscard]] Local at(const Vector& x) const {
    const Sensitivity& s = sensitivity_;
    const CurrentsAndSlopes model =
        differentiate(shifted(card_, s.parameters, x.cwiseProduct(s.scales)), s.points, s.parameters);
    return {measured(model.currents.transpose()).transpose(),
            weights_.cwiseQuotient(model.currents).asDiagonal() * model.slopes * s.scales.asDiagonal()};
  }

  /// The mean over x + δ, by the 2n sigma points of δ's covariance.
  [[nodiscard]] Local expected(const Vector& x, const Matrix& factors) const {
    Local sum = at(x);
    const Local centre = sum;
    constexpr double reach_squared = 3.0;  // matches the normal's fourth moment
    for (Index k = 0; k < 2 * factors.cols(); ++k) {
      const Local point = at(x + (k % 2 == 0 ? 1.0 : -1.0) * std::sqrt(reach_squared) * factors.col(k / 2));
      sum.value += (point.value - centre.value) / (2.0 * reach_squared);
      sum.slopes += (point.slopes - centre.slopes) / (2.0 * reach_squared);
    }
    return sum;
  }

  /// Newton's method on the points that `target` has.
  [[nodiscard]] Vector solve(const Vector& target, Vector x, const Matrix& factors) const {
    const std::vector<int> points = complete_rows(target);
    for (int iteration = 0; iteration < 40 && !points.empty(); ++iteration) {
      const Local local = expected(x, factors);
      const Matrix slopes = select_rows(local.slopes, points);
      if (!slopes.allFinite() ||
          (std::ssize(points) < target.size() && !entangled_columns(slopes, 1e3).empty()))
        break;
      const Vector step = least_squares(slopes, select_rows(target - local.value, points));
      const double size = step.cwiseAbs().maxCoeff();
      x += step / std::max(1.0, size / 0.25);
      if (size < 1e-5) return x;
    }
    return Vector::Constant(x.size(), not_a_number);
  }

  /// Half the second derivatives, one matrix a point, by differences of the slopes.
  [[nodiscard]] std::vector<Matrix> curvature(const Vector& x) const {
    constexpr double h = 0.03;
    std::vector<Matrix> halves(weights_.size(), Matrix(x.size(), x.size()));
    for (Index j = 0; j < x.size(); ++j) {
      const Vector step = h * Vector::Unit(x.size(), j);
      const Matrix change = (at(x + step).slopes - at(x - step).slopes) / (4.0 * h);
      for (Index point = 0; point < change.rows(); ++point) halves[point].row(j) = change.row(point);
    }
    return halves;
  }

  /// A current of the wrong sign has no logarithm, and gives NaN.
  [[nodiscard]] Matrix measured(const Matrix& currents) const {
    const Eigen::ArrayXXd ratio = sensitivity_.relative(currents).array() + 1.0;
    return (ratio > 0.0).select(ratio.log(), not_a_number).matrix() * weights_.asDiagonal();
  }

 private:
  const ModelCard& card_;
  const Sensitivity& sensitivity_;
  Vector weights_;
};

struct DieState {
  std::vector<int> members;  // those with every point
  Vector target;             // mean ln I
  Vector x;
  Matrix deviations;  // of the members from x
  Matrix misfit;      // what the parameters do not explain, a row a member
  Matrix gain;        // B Bᵀ, which turns the noise of ln I into that of the parameters
};

/// δ = B (y - y₀ - δᵀ H δ), by substitution.
void propagate_members(const LogCurrents& model, const Matrix& logs, DieState& die) {
  const LogCurrents::Local local = model.at(die.x);
  const std::vector<Matrix> halves = model.curvature(die.x);
  const Matrix inverse = pseudo_inverse(local.slopes);
  const Matrix offsets = select_rows(logs, die.members).rowwise() - local.value.transpose();
  const Matrix linear = offsets * inverse.transpose();
  Matrix straightened = offsets;
  die.deviations = linear;
  for (int round = 0; round < 3; ++round) {
    for (Index point = 0; point < offsets.cols(); ++point) {
      straightened.col(point) =
          offsets.col(point) - (die.deviations * halves[point]).cwiseProduct(die.deviations).rowwise().sum();
    }
    die.deviations = straightened * inverse.transpose();
    for (Index i = 0; i < linear.rows(); ++i) {
      // Far from the die's centre the expansion does not hold, and the substitution would run away.
      if ((die.deviations.row(i) - linear.row(i)).norm() <= linear.row(i).norm()) continue;
      die.deviations.row(i) = linear.row(i);
      straightened.row(i) = offsets.row(i);
    }
  }
  die.misfit = straightened - die.deviations * local.slopes.transpose();
  die.gain = inverse * inverse.transpose();
}

/// The variance of one weighted reading, from the points that the parameters leave over. A misfit that
/// all devices share is the model's, and is not noise.
double reading_variance(const std::vector<DieState>& dies, Index spare_points) {
  double squares = 0.0;
  double freedom = 0.0;
  for (const DieState& die : dies) {
    if (die.misfit.rows() < 2) continue;
    squares += centred(die.misfit).squaredNorm();
    freedom += static_cast<double>((die.misfit.rows() - 1) * spare_points);
  }
  return freedom > 0.0 ? squares / freedom : 0.0;
}

}  // namespace

SecondOrder propagate_second_order(const ModelCard& card, const Sensitivity& sensitivity,
                                   const Population& population, double floor) {
  const LogCurrents model(card, sensitivity, floor);
  const Matrix logs = model.measured(population.current_matrix());
  const Matrix partial_means = die_means(population, logs);
  const Index parameters = sensitivity.matrix.cols();
  std::vector<DieState> dies(population.dies.size());
  for (const int member : complete_rows(logs)) dies[population.members[member].die].members.push_back(member);

  parallel_for(dies.size(), [&](std::size_t d) {
    DieState& die = dies[d];
    // Means over different devices at different points would not be any one device's currents.
    die.target = die.members.empty() ? Vector(partial_means.row(static_cast<Index>(d)))
                                     : Vector(select_rows(logs, die.members).colwise().mean());
    die.x = model.solve(die.target, Vector::Zero(parameters), {});
    if (die.x.allFinite() && !die.members.empty()) propagate_members(model, logs, die);
  });
  const double variance = reading_variance(dies, logs.cols() - parameters);

  SecondOrder result{Matrix(std::ssize(dies), parameters),
                     Matrix::Constant(logs.rows(), parameters, not_a_number),
                     Matrix::Zero(parameters, parameters)};
  parallel_for(dies.size(), [&](std::size_t d) {
    DieState& die = dies[d];
    const Index count = die.deviations.rows();
    if (count > 1) {
      const Matrix spread = covariance_of(die.deviations) * (1.0 - 1.0 / static_cast<double>(count));
      const Vector corrected = model.solve(
          die.target, die.x,
          principal_factors(nearest_semidefinite(spread - variance * die.gain, standard_deviations(spread))));
      if (corrected.allFinite()) die.x = corrected;
    }
    result.dies.row(static_cast<Index>(d)) = die.x;
    const Matrix about_die = centred(die.deviations);
    for (Index i = 0; i < count; ++i)
      result.devices.row(die.members[i]) = about_die.row(i) + die.x.transpose();
  });
  double members = 0.0;
  for (const DieState& die : dies) {
    if (die.deviations.rows() > 0) result.noise += static_cast<double>(die.deviations.rows()) * die.gain;
    members += static_cast<double>(die.deviations.rows());
  }
  return {sensitivity.absolute(result.dies), sensitivity.absolute(result.devices),
          scale_both_sides(result.noise * variance / std::max(members, 1.0), sensitivity.scales)};
}

}  // namespace waferfit
