#include "propagation/covariance_fit.hpp"

#include <numbers>
#include <set>
#include <utility>

#include "propagation/parameter_ranking.hpp"
#include "spatial/linear_propagation.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

using Entry = std::pair<Index, Index>;

/// Errors of the targets grow by up to the condition number of S squared, or by that of the system for the
/// entries.
constexpr double highest_sensitivity_condition = 1e4;
constexpr double highest_entry_condition = 1e6;

/// An off-diagonal entry stands for two, so it counts √2 in a vector.
double multiplicity(const Entry& entry) { return entry.first == entry.second ? 1.0 : std::numbers::sqrt2; }

Matrix unknown_as_zero(const Matrix& correlations) {
  return correlations.array().isNaN().select(0.0, correlations);
}

/// The problem in units in which each target's σ is its weight and each parameter's effect is near 1, so
/// that the result does not depend on the user's units.
class CovarianceSolver {
 public:
  CovarianceSolver(const CovarianceProblem& problem, const Targets& targets, Notices& notices)
      : problem_(problem), surface_(problem.surface), notices_(notices) {
    const Vector rows = targets.weights.cwiseSqrt().cwiseQuotient(targets.sigmas);
    surface_.linear = rows.asDiagonal() * surface_.linear;
    Vector curvature = Vector::Zero(count());
    for (Index i = 0; i < std::ssize(surface_.quadratic); ++i) {
      surface_.quadratic[i] *= rows(i);
      curvature += surface_.quadratic[i].diagonal().cwiseAbs();
    }
    units_ = reciprocal((surface_.linear.colwise().squaredNorm().transpose() + curvature).cwiseSqrt());
    surface_.linear *= units_.asDiagonal();
    for (Matrix& quadratic : surface_.quadratic) quadratic = scale_both_sides(quadratic, units_);
    known_ = Matrix::Zero(count(), count());
    for (const auto& [j, sigma] : problem.known_sigmas) known_(j, j) = square(sigma * reciprocal(units_)(j));
    list_unknowns();
    list_equations(targets);
  }

  Matrix solve() {
    Matrix fitted = Matrix::Zero(count(), count());
    if (!unknowns_.empty())
      fitted = problem_.strategy == Strategy::full && surface_.quadratic.empty() ? solve_directly()
                                                                                 : solve_iteratively();
    Matrix covariance = scale_both_sides(fitted, units_);
    for (const auto& [j, sigma] : problem_.known_sigmas) covariance(j, j) = square(sigma);
    return covariance;
  }

 private:
  [[nodiscard]] Index count() const { return std::ssize(problem_.parameters); }

  [[nodiscard]] bool correlated(int a, int b) const {
    const auto holds = [](const std::vector<int>& group, int j) {
      return std::ranges::find(group, j) != group.end();
    };
    if (problem_.strategy == Strategy::block &&
        (holds(problem_.groups.front(), a) || holds(problem_.groups.front(), b)))
      return true;
    return problem_.strategy == Strategy::full ||
           std::ranges::any_of(problem_.groups, [&](const std::vector<int>& group) {
             return holds(group, a) && holds(group, b);
           });
  }

  void list_unknowns() {
    for (int a = 0; a < count(); ++a) {
      if (problem_.known_sigmas.contains(a)) continue;
      if (units_(a) == 0.0)
        fail(
            "{} moves none of the targets, so its σ cannot be found; leave it out, give it with `known`, or "
            "try `quadratic`",
            problem_.parameters[a]);
      free_.push_back(a);
      for (const int b : free_) {
        if (a == b || correlated(a, b)) unknowns_.emplace_back(a, b);
      }
    }
  }

  void list_equations(const Targets& targets) {
    const bool gaps = !targets.correlations.allFinite();
    const bool correlations_wanted = std::ssize(unknowns_) > std::ssize(free_);
    Matrix correlations = targets.correlations;
    if (gaps && (problem_.strategy == Strategy::full ||
                 (correlations_wanted && correlations.array().isFinite().count() == correlations.rows()))) {
      notify(notices_, "correlations between the targets that were not given are taken as 0");
      correlations = possible_correlations(unknown_as_zero(correlations), targets.quantities, notices_);
    } else if (gaps && problem_.strategy != Strategy::diagonal) {
      notify(notices_, "correlations between the targets that were not given are left free");
    }
    target_ = scale_both_sides(correlations, targets.weights.cwiseSqrt());
    for (Index i = 0; i < target_.rows(); ++i) {
      for (Index j = problem_.strategy == Strategy::diagonal ? i : 0; j <= i; ++j) {
        if (!std::isnan(target_(i, j))) equations_.emplace_back(i, j);
      }
    }
  }

  [[noreturn]] void refuse(const std::set<Index>& involved, std::size_t equations,
                           std::size_t unknowns) const {
    Names names;
    for (const Index j : involved) names.push_back(problem_.parameters[j]);
    fail(
        "the problem is {}: the targets cannot tell apart {}. Add a monitor that does, give one of them with "
        "`known`, or leave one out",
        equations < unknowns ? fmt::format("underdetermined ({} for {})", counted(equations, "equation"),
                                           counted(unknowns, "unknown"))
                             : "ill-conditioned",
        join(names));
  }

  /// B cov(P) Bᵀ with B = (Sᵀ w S)⁻¹ Sᵀ w (Eikyu et al.; Pieper and Gondro).
  Matrix solve_directly() {
    const Matrix sensitivity = select_columns(surface_.linear, free_);
    std::set<Index> involved;
    for (const int k : entangled_columns(sensitivity, highest_sensitivity_condition))
      involved.insert(free_[k]);
    if (!involved.empty()) refuse(involved, sensitivity.rows(), sensitivity.cols());
    const Matrix gain = pseudo_inverse(sensitivity);
    const Matrix part = gain * (target_ - propagated_covariance(surface_, known_)) * gain.transpose();
    const bool possible = spectrum(part).values.minCoeff() > -1e-9 * part.trace();
    if (!possible)
      notify(notices_,
             "the known parameters alone vary more than the targets allow in some direction; the nearest "
             "possible covariance was taken");
    Matrix fitted = Matrix::Zero(count(), count());
    fitted(free_, free_) = possible ? Matrix(0.5 * (part + part.transpose())) : matrix_power(part, 1.0, 0.0);
    return fitted;
  }

  /// Gauss-Newton. Without quadratic terms the first step is the answer.
  Matrix solve_iteratively() {
    Matrix fitted = Matrix::Zero(count(), count());
    for (const int j : free_) fitted(j, j) = 0.5;
    for (int iteration = 0;; ++iteration) {
      const Matrix design = derivatives(fitted + known_);
      if (iteration == 0) require_determined(design);
      const Vector wanted = pack(target_ - propagated_covariance(surface_, fitted + known_), equations_) +
                            design * pack(fitted, unknowns_);
      const Matrix next = constrained_solution(design, wanted);
      const double change = (next - fitted).norm();
      if (surface_.quadratic.empty() || change <= 1e-10 * next.norm() || iteration == 300) {
        if (iteration == 300 && change > 1e-4 * next.norm())
          notify(notices_, "quadratic BPV did not settle; compare the achieved σ with the targets");
        report_zero_variances(next);
        return next;
      }
      // A full step to a variance of 0 would lose a parameter that acts only through its square.
      fitted += 0.7 * (next - fitted);
    }
  }

  static Vector pack(const Matrix& matrix, const std::vector<Entry>& entries) {
    Vector packed(std::ssize(entries));
    for (Index k = 0; k < packed.size(); ++k)
      packed(k) = multiplicity(entries[k]) * matrix(entries[k].first, entries[k].second);
    return packed;
  }

  [[nodiscard]] Matrix unpack(const Vector& packed) const {
    Matrix matrix = Matrix::Zero(count(), count());
    for (Index k = 0; k < packed.size(); ++k)
      matrix(unknowns_[k].first, unknowns_[k].second) = matrix(unknowns_[k].second, unknowns_[k].first) =
          packed(k) / multiplicity(unknowns_[k]);
    return matrix;
  }

  /// Of the packed equations by the packed unknowns.
  [[nodiscard]] Matrix derivatives(const Matrix& covariance) const {
    Matrix design(std::ssize(equations_), std::ssize(unknowns_));
    for (Index row = 0; row < design.rows(); ++row) {
      const auto [i, j] = equations_[row];
      Matrix slope = surface_.linear.row(i).transpose() * surface_.linear.row(j);
      if (!surface_.quadratic.empty())
        slope += 4.0 * surface_.quadratic[i] * covariance * surface_.quadratic[j];
      design.row(row) = multiplicity(equations_[row]) * pack(0.5 * (slope + slope.transpose()), unknowns_);
    }
    return design;
  }

  void require_determined(const Matrix& design) const {
    std::set<Index> involved;
    for (const int k : entangled_columns(design, highest_entry_condition))
      involved.insert({unknowns_[k].first, unknowns_[k].second});
    if (!involved.empty()) refuse(involved, design.rows(), design.cols());
  }

  /// Non-negative least squares for a diagonal; else plain least squares, and ADMM onto the semi-definite
  /// cone if that leaves it.
  [[nodiscard]] Matrix constrained_solution(const Matrix& design, const Vector& wanted) const {
    if (unknowns_.size() == free_.size()) return unpack(nonnegative_least_squares(design, wanted));
    Matrix solution = unpack(least_squares(design, wanted));
    if (spectrum(solution).values.minCoeff() >= 0.0) return solution;
    const Spectrum normal = spectrum(design.transpose() * design);
    const double penalty =
        std::sqrt(normal.values(0) * std::max(normal.values.minCoeff(), 1e-8 * normal.values(0)));
    const Matrix inverse = normal.vectors *
                           (normal.values.array() + penalty).inverse().matrix().asDiagonal() *
                           normal.vectors.transpose();
    const Vector pull = design.transpose() * wanted;
    Matrix cone = matrix_power(solution, 1.0, 0.0);
    Matrix dual = Matrix::Zero(count(), count());
    for (int round = 0; round < 5000; ++round) {
      solution = unpack(inverse * (pull + penalty * pack(cone - dual, unknowns_)));
      const Matrix before = std::exchange(cone, matrix_power(solution + dual, 1.0, 0.0));
      dual += solution - cone;
      if ((solution - cone).norm() + (cone - before).norm() < 1e-11 * cone.norm()) break;
    }
    // What the iteration left of a negative eigenvalue goes into the diagonal, which keeps the zeros.
    const double lift = std::max(-spectrum(solution).values.minCoeff(), 0.0);
    for (const int j : free_) solution(j, j) += lift;
    return solution;
  }

  void report_zero_variances(const Matrix& fitted) const {
    Names names;
    for (const int j : free_) {
      if (fitted(j, j) <= 1e-9 * fitted.trace()) names.push_back(problem_.parameters[j]);
    }
    if (!names.empty()) notify(notices_, "the targets leave no variance for {}", join(names));
  }

  const CovarianceProblem& problem_;
  Surface surface_;
  Notices& notices_;
  Vector units_;
  Matrix known_;
  Matrix target_;
  std::vector<int> free_;
  std::vector<Entry> unknowns_;
  std::vector<Entry> equations_;
};

}  // namespace

Matrix fit_covariance(const CovarianceProblem& problem, const Targets& targets, Notices& notices) {
  return CovarianceSolver(problem, targets, notices).solve();
}

std::vector<int> choose_by_loading(const Matrix& sensitivity, const Targets& targets, std::size_t count) {
  const Matrix scaled = targets.weights.cwiseSqrt().cwiseQuotient(targets.sigmas).asDiagonal() * sensitivity;
  const Matrix covariance =
      scale_both_sides(unknown_as_zero(targets.correlations), targets.weights.cwiseSqrt());
  std::vector<int> chosen;
  while (chosen.size() < count) {
    // Each round judges only what the earlier parameters cannot imitate.
    const Matrix earlier = select_columns(scaled, chosen);
    const Matrix rest = scaled - earlier * least_squares(earlier, scaled);
    const Vector loadings = (rest.colwise().norm().array() > 1e-3 * scaled.colwise().norm().array())
                                .transpose()
                                .select(principal_loadings(rest, covariance), 0.0);
    Index best = 0;
    if (!(loadings.maxCoeff(&best) > 0.0)) break;
    chosen.push_back(static_cast<int>(best));
  }
  return chosen;
}

void add_process_factors(StatisticalModel& model, const Matrix& covariance) {
  Matrix correlated = covariance;
  for (Index j = 0; j < covariance.rows(); ++j) {
    if (covariance(j, j) <= 0.0 || (covariance.row(j).array() != 0.0).count() > 1) continue;
    model.factors.push_back({model.label(j), Scope::die,
                             to_std(std::sqrt(covariance(j, j)) * Vector::Unit(covariance.rows(), j))});
    correlated(j, j) = 0.0;
  }
  add_factors(model, "process", Scope::die, correlated);
}

}  // namespace waferfit
