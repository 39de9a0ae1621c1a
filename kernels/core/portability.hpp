#pragma once

// Everything in kernels/core is inlined into its launcher. Besides speed, this keeps code that was
// compiled for one instruction set from being linked into another's caller.
#if defined(__CUDACC__)
#define WAFERFIT_INLINE __host__ __device__ __forceinline__
#else
#define WAFERFIT_INLINE inline __attribute__((always_inline))
#endif

#if defined(__CUDA_ARCH__) || (defined(__clang__) && !defined(__CUDACC__))
#define WAFERFIT_UNROLL _Pragma("unroll")
#elif defined(__CUDACC__) || defined(__SANITIZE_ADDRESS__)
#define WAFERFIT_UNROLL
#else
#define WAFERFIT_UNROLL _Pragma("GCC unroll 4")
#endif
