#include "extraction/bounded_solver.hpp"

#include "support/harness.hpp"
#include "support/random.hpp"

namespace waferfit::test {
namespace {

// The step is optimal if it is feasible and no feasible point near it is lower, since the problem is convex.
TEST(BoundedSolver, AStepIsTheLowestPointWithinItsLimits) {
  RandomStream random(18, 0);
  const auto draw = [&](Index rows, Index columns) {
    Matrix values(rows, columns);
    for (Index k = 0; k < values.size(); ++k) values(k) = random.normal();
    return values;
  };
  int limited = 0;
  for (int trial = 0; trial < 20; ++trial) {
    const Index n = 2 + trial;
    const Matrix root = draw(n + 2, n);
    const Quadratic quadratic{0.0, 10.0 * draw(n, 1), root.transpose() * root};
    const LinearLimits limits{draw(2 * n, n), -draw(2 * n, 1).cwiseAbs(), draw(2 * n, 1).cwiseAbs()};
    const auto slack = [&](const Vector& x) {
      return std::min((limits.rows * x - limits.low).minCoeff(), (limits.high - limits.rows * x).minCoeff());
    };
    const auto cost = [&](const Vector& x) {
      return x.dot(2.0 * quadratic.gradient + quadratic.curvature * x);
    };
    const Vector step = limited_step(quadratic, Vector::Zero(n), limits);
    EXPECT_GT(slack(step), -1e-7);
    limited += slack(step) < 1e-7 ? 1 : 0;
    for (int k = 0; k < 100; ++k) {
      const Vector other = (1.0 - 1e-3) * step + 1e-5 * draw(n, 1);
      EXPECT_TRUE(slack(other) < 0.0 || cost(other) > cost(step));
    }
    EXPECT_LT(cost(step), 0.0);
  }
  EXPECT_GT(limited, 15);
}

// Rosenbrock's valley in 30 variables. With x ≤ 0.5 for every other one, the least is at (0.5, 0.25).
TEST(BoundedSolver, FollowsACurvedValleyToItsBound) {
  constexpr Index n = 30;
  const auto problem = [&](const Vector& x) {
    Vector residuals(n);
    Matrix jacobian = Matrix::Zero(n, n);
    for (Index k = 0; k < n; k += 2) {
      residuals.segment(k, 2) << 10.0 * (x(k + 1) - x(k) * x(k)), 1.0 - x(k);
      jacobian.block(k, k, 2, 2) << -20.0 * x(k), 10.0, -1.0, 0.0;
    }
    return Quadratic{residuals.squaredNorm(), jacobian.transpose() * residuals,
                     jacobian.transpose() * jacobian};
  };
  const LinearLimits limits{Matrix::Identity(n, n), Vector::Constant(n, -infinity), Vector::Constant(n, 0.5)};
  const Vector x = minimise(problem, Vector::Constant(n, -1.2), limits, 200, 1e-14).x;
  for (Index k = 0; k < n; ++k) EXPECT_NEAR(x(k), k % 2 == 0 ? 0.5 : 0.25, 1e-6);
}

}  // namespace
}  // namespace waferfit::test
