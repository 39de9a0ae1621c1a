#pragma once

// Stands in for the toolkit's header, so that g++ compiles the unchanged CUDA sources for the CPU. For tests
// only. NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming): CUDA's own names

#include <cuda_runtime_api.h>
#include <vector_functions.h>

#include <cmath>
#include <functional>

#undef __launch_bounds__
#undef __grid_constant__
#undef __shared__
#define __launch_bounds__(threads)
#define __grid_constant__
#define __shared__

extern uint3 threadIdx;
extern uint3 blockIdx;
extern dim3 blockDim;

void __syncthreads();
float __shfl_xor_sync(unsigned mask, float value, int distance);
unsigned long long atomicAdd(unsigned long long* address, unsigned long long value);
double atomicAdd(double* address, double value);

namespace waferfit::emulation {
cudaError_t enqueue_kernel(std::function<void()> thread, dim3 grid, dim3 block, std::size_t shared_bytes,
                           cudaStream_t stream);
}

template <class Arguments>
cudaError_t cudaLaunchKernel(void (*kernel)(Arguments), dim3 grid, dim3 block, void** arguments,
                             std::size_t shared_bytes, cudaStream_t stream) {
  return waferfit::emulation::enqueue_kernel(
      [kernel, copy = *static_cast<Arguments*>(arguments[0])] { kernel(copy); }, grid, block, shared_bytes,
      stream);
}

// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)
