#pragma once

#include <cusolverDn.h>

#include <vector>

#include "cuda/runtime.hpp"

namespace waferfit::cuda {

/// cuSOLVER's batched Jacobi eigensolver, for Engine::weakest_directions.
class EigenSolver {
 public:
  EigenSolver();

  void solve(int size, std::span<const float> matrices, float* results);
  void abandon() noexcept { stream_.drain(); }

 private:
  void solve_chunk(int size, std::span<const float> matrices, float* results);

  Stream stream_;
  std::unique_ptr<cusolverDnContext, cusolverStatus_t (*)(cusolverDnHandle_t)> handle_{nullptr,
                                                                                       cusolverDnDestroy};
  std::unique_ptr<syevjInfo, cusolverStatus_t (*)(syevjInfo_t)> settings_{nullptr,
                                                                          cusolverDnDestroySyevjInfo};
  Buffer vectors_;
  Buffer values_;
  Buffer work_;
  Buffer statuses_;
  Buffer staged_{Buffer::pinned};
  Buffer staged_statuses_{Buffer::pinned};
};

}  // namespace waferfit::cuda
