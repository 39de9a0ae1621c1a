#include "peers/solvers.hpp"

// GCC 12 reports its own AVX-512 intrinsics where Eigen uses them (bug 105593).
#if defined(__AVX512F__) && !defined(__clang__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wuninitialized"
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#include <immintrin.h>
#pragma GCC diagnostic pop
#endif

#include <ceres/autodiff_cost_function.h>
#include <ceres/problem.h>
#include <ceres/solver.h>
#include <ceres/tiny_solver.h>
#include <ceres/tiny_solver_autodiff_function.h>
#include <cminpack.h>

#include "peers/plain_ekv.hpp"

namespace waferfit::peers {
namespace {

/// Calls `solve(residuals, x)` with the sizes as types.
template <class Solve>
std::vector<double> with_size(const Card& card, const Device& device, int free, const Solve& solve) {
  const auto run = [&]<int N>(PlainResiduals<N> residuals) {
    Eigen::Matrix<double, N, 1> x = Eigen::Matrix<double, N, 1>::Ones();
    solve(residuals, x);
    std::vector<double> values(N);
    for (int i = 0; i < N; ++i) values[i] = x(i) * card.values[i];
    return values;
  };
  if (free == 2) return run(PlainResiduals<2>(card, device));
  return free == 4 ? run(PlainResiduals<4>(card, device)) : run(PlainResiduals<9>(card, device));
}

}  // namespace

std::vector<double> fit_with_tiny_solver(const Card& card, const Device& device, int free) {
  return with_size(card, device, free, []<int N>(PlainResiduals<N>& residuals, auto& x) {
    using Function = ceres::TinySolverAutoDiffFunction<PlainResiduals<N>, Eigen::Dynamic, N>;
    ceres::TinySolver<Function>().Solve(Function(residuals), &x);
  });
}

std::vector<double> fit_with_ceres(const Card& card, const Device& device, int free, bool exact) {
  return with_size(card, device, free, [&]<int N>(PlainResiduals<N>& residuals, auto& x) {
    FLAGS_minloglevel = google::GLOG_FATAL;  // Ceres prints each trial point at which the model is undefined
    ceres::Problem problem;
    problem.AddResidualBlock(new ceres::AutoDiffCostFunction<PlainResiduals<N>, ceres::DYNAMIC, N>(
                                 &residuals, residuals.NumResiduals(), ceres::DO_NOT_TAKE_OWNERSHIP),
                             nullptr, x.data());
    ceres::Solver::Options options;
    options.linear_solver_type = ceres::DENSE_QR;
    options.logging_type = ceres::SILENT;
    if (exact) options.function_tolerance = options.parameter_tolerance = 1e-11;
    ceres::Solver::Summary summary;
    ceres::Solve(options, &problem, &summary);
  });
}

std::vector<double> fit_with_cminpack(const Card& card, const Device& device, int free) {
  return with_size(card, device, free, []<int N>(PlainResiduals<N>& residuals, auto& x) {
    const int points = residuals.NumResiduals();
    std::vector<double> values(points);
    std::vector<double> work(points * (N + 1) + 5 * N);
    std::array<int, N> pivots{};
    const auto evaluate = [](void* problem, int /*m*/, int /*n*/, const double* at, double* out,
                             int /*flag*/) {
      return (*static_cast<PlainResiduals<N>*>(problem))(at, out) ? 0 : -1;
    };
    lmdif1(evaluate, &residuals, points, N, x.data(), values.data(), 1e-6, pivots.data(), work.data(),
           static_cast<int>(work.size()));
  });
}

}  // namespace waferfit::peers
