#include "spatial/reml.hpp"

#include "support/parallel.hpp"

namespace waferfit {
namespace {

/// Maximises the likelihood of one standardised quantity. The variables are ln(variance + offset), where the
/// offset is the residual's share of a unit's mean: in them the deviance is nearly a parabola, down to 0.
class VarianceSearch {
 public:
  explicit VarianceSearch(NestedLikelihood likelihood)
      : likelihood_(std::move(likelihood)), offset_(Vector::Zero(likelihood_.levels() + 1)) {
    const Index levels = likelihood_.levels();
    const double within = likelihood_.within_variance();
    Vector start = Vector::Constant(
        levels + 1, std::max(1.0 - within, 0.01) / static_cast<double>(std::max<Index>(levels, 1)));
    start(levels) = within;
    for (Index level = 0; level < levels; ++level) offset_(level) = within / likelihood_.unit_size(level);
    lowest_ = offset_.cwiseMax(1e-13).array().log();
    best_ = (start + offset_).array().log();
    least_ = minimise(best_, -1);
  }

  [[nodiscard]] Vector variances() const { return variances_at(best_); }

  /// `z` is 1.96 for 95 % of normal values.
  [[nodiscard]] Interval interval(Index level, double z) const {
    return {limit(level, -1.0, z), limit(level, 1.0, z)};
  }

 private:
  [[nodiscard]] Vector variances_at(const Vector& x) const {
    return (x.array() > lowest_.array() || offset_.array() == 0.0)
        .select((x.array().exp() - offset_.array()).max(0.0), 0.0);
  }
  /// Differences step a little below a variance of 0, where the likelihood still exists.
  [[nodiscard]] double deviance(const Vector& x) const {
    return likelihood_.deviance(x.array().exp().matrix() - offset_);
  }

  /// Newton's step, by differences. A variable that is `fixed`, or presses on its bound, stays.
  [[nodiscard]] Vector newton_step(const Vector& x, double at_x, Index fixed) const {
    constexpr double h = 1e-3;
    const Index n = x.size();
    const Matrix steps = h * Matrix::Identity(n, n);
    Vector gradient = Vector::Zero(n);
    Vector ahead = Vector::Zero(n);
    Matrix hessian = Matrix::Identity(n, n);
    std::vector<Index> moving;
    for (Index i = 0; i < n; ++i) {
      if (i == fixed) continue;
      ahead(i) = deviance(x + steps.col(i));
      const double behind = deviance(x - steps.col(i));
      if (!std::isfinite(ahead(i) + behind) || (x(i) <= lowest_(i) && ahead(i) > behind)) continue;
      gradient(i) = (ahead(i) - behind) / (2.0 * h);
      hessian(i, i) = (ahead(i) - 2.0 * at_x + behind) / (h * h);
      for (const Index j : moving)
        hessian(i, j) = hessian(j, i) =
            (deviance(x + steps.col(i) + steps.col(j)) - ahead(i) - ahead(j) + at_x) / (h * h);
      moving.push_back(i);
    }
    const Spectrum parts = spectrum(hessian.allFinite() ? hessian : Matrix::Identity(n, n));
    Vector step =
        -parts.vectors *
        (parts.vectors.transpose() * gradient).cwiseQuotient(parts.values.cwiseAbs().cwiseMax(1e-3));
    if (fixed >= 0) step(fixed) = 0.0;
    return step / std::max(1.0, step.cwiseAbs().maxCoeff() / 2.0);
  }

  double minimise(Vector& x, Index fixed) const {
    double value = deviance(x);
    const double tolerance = fixed < 0 ? 1e-7 : 3e-3;
    for (int iteration = 0; iteration < 100; ++iteration) {
      Vector step = newton_step(x, value, fixed);
      double next = deviance((x + step).cwiseMax(lowest_));
      while (!(next <= value) && step.cwiseAbs().maxCoeff() > tolerance) {
        step *= 0.5;
        next = deviance((x + step).cwiseMax(lowest_));
      }
      if (!(next <= value)) break;
      x = (x + step).cwiseMax(lowest_);
      value = next;
      if (step.cwiseAbs().maxCoeff() <= tolerance) break;
    }
    return value;
  }

  /// Where the root of the profile deviance reaches `z`. It is nearly linear, so the secant method is quick.
  [[nodiscard]] double limit(Index level, double direction, double z) const {
    Vector x = best_;
    double inside = 0.0;
    double inside_root = 0.0;
    double outside = infinity;
    double reach = 0.1;
    for (int iteration = 0; iteration < 60; ++iteration) {
      x(level) = std::max(best_(level) + direction * reach, lowest_(level));
      const double root = std::sqrt(std::max(minimise(x, level) - least_, 0.0));
      if (std::abs(root - z) < 1e-3 || (root < z && x(level) <= lowest_(level))) break;
      if (reach > 40.0) return direction > 0.0 ? infinity : 0.0;
      const double secant =
          inside + (z - inside_root) * (reach - inside) / std::max(root - inside_root, 1e-12);
      if (root < z) {
        inside = reach;
        inside_root = root;
      } else {
        outside = reach;
      }
      reach = secant > inside && secant < outside ? std::min(secant, inside + 2.0)
                                                  : 0.5 * (inside + std::min(outside, inside + 4.0));
    }
    return variances_at(x)(level);
  }

  NestedLikelihood likelihood_;
  Vector offset_;
  Vector lowest_;
  Vector best_;
  double least_;
};

void join_indistinct_levels(Nesting& nesting, Names& levels, Notices& notices) {
  for (std::size_t level = 0; level < levels.size();) {
    const bool innermost = level + 1 == levels.size();
    const std::size_t below = innermost ? nesting.unit.size() : nesting.units(level + 1);
    if (nesting.units(level) > 1 && nesting.units(level) < below) {
      ++level;
      continue;
    }
    if (nesting.units(level) > 1) {
      const std::string inner = innermost ? "residual" : levels[level + 1];
      notify(notices,
             "each {0} has only one {1}, so '{0}' cannot be told from '{2}'; their sum is given as '{2}'",
             levels[level], innermost ? "value" : inner, inner);
    }
    nesting.remove_level(level);
    levels.erase(levels.begin() + static_cast<std::ptrdiff_t>(level));
  }
}

/// Keeps the variances, and makes the correlations possible.
Matrix make_semidefinite(const Matrix& covariance) {
  const Matrix correlations = correlation_of(covariance).cwiseMax(-1.0).cwiseMin(1.0);
  return scale_both_sides(correlation_of(matrix_power(correlations, 1.0, 0.0)),
                          standard_deviations(covariance));
}

}  // namespace

std::vector<Component> estimate_components(Nesting nesting, Names levels,
                                           const std::vector<FixedEffect>& effects, const Matrix& values,
                                           const IntervalBasis& basis, Notices& notices) {
  join_indistinct_levels(nesting, levels, notices);
  levels.emplace_back("residual");
  const Index count = values.cols();
  std::vector<Component> components;
  for (const std::string& level : levels)
    components.push_back({level, Matrix::Zero(count, count), std::vector<Interval>(count, Interval{0.0, 0.0}),
                          std::vector<Scatter>(count)});
  Matrix standard = centred(values);
  Vector sd = standard.colwise().norm() / std::sqrt(static_cast<double>(values.rows()));
  sd = (sd.array() > 1e-14 * values.cwiseAbs().colwise().maxCoeff().transpose().array()).select(sd, 0.0);
  standard *= reciprocal(sd).asDiagonal();
  const NestedLikelihood likelihood(nesting, effects, standard);

  // The covariance of a and b is var((a + b) / 2) - var((a - b) / 2). Element (a, b) holds the first, (b, a)
  // the second.
  const Matrix identity = Matrix::Identity(count, count);
  parallel_for(static_cast<std::size_t>(count * count), [&](std::size_t task) {
    const Index a = static_cast<Index>(task) / count;
    const Index b = static_cast<Index>(task) % count;
    if (sd(a) == 0.0 || sd(b) == 0.0) return;
    const VarianceSearch search(
        likelihood.combine(0.5 * (identity.col(a) + (a <= b ? 1.0 : -1.0) * identity.col(b))));
    const auto scatters =
        a == b ? scatter_by_level(nesting, basis.rest.col(a) / sd(a)) : std::vector<Scatter>{};
    for (Index level = 0; level < std::ssize(components); ++level) {
      components[level].covariance(a, b) = search.variances()(level);
      if (a != b) continue;
      const Scatter& scatter = components[level].scatters[a] = scatters[level];
      const auto share = basis.freedom_shares.find(levels[level]);
      const double known = scatter.effective_freedom() / scatter.freedom *
                           (share == basis.freedom_shares.end() ? 1.0 : share->second);
      const Interval interval = search.interval(level, z95 / std::sqrt(known));
      components[level].intervals[a] = {interval.low * square(sd(a)), interval.high * square(sd(a))};
    }
  });
  for (Component& component : components) {
    Matrix& c = component.covariance;
    for (Index a = 0; a < count; ++a) {
      for (Index b = a + 1; b < count; ++b) c(a, b) = c(b, a) = c(a, b) - c(b, a);
    }
    c = scale_both_sides(make_semidefinite(c), sd);
  }
  return components;
}

}  // namespace waferfit
