#pragma once
#pragma GCC system_header

// The real cuRAND. On the host it declares two of CUDA's variables as constants, for a generator that is not
// used.

#include <library_types.h>

#define blockDim curand_block_dim
#define threadIdx curand_thread_index
#include_next <curand_kernel.h>
#undef blockDim
#undef threadIdx
