#pragma once

// Everything in kernels/core is inlined into its launcher. Besides speed, this keeps code that was
// compiled for one instruction set from being linked into another's caller.
#if defined(__CUDACC__)
#define WAFERFIT_INLINE __host__ __device__ __forceinline__
#elif defined(WAFERFIT_CUDA_EMULATION)
#define WAFERFIT_INLINE inline
#else
#define WAFERFIT_INLINE inline __attribute__((always_inline))
#endif

// For loops over the free parameters. Unrolled, the default fit lives in registers; wider fits would
// not, and would only take minutes to compile.
#if defined(WAFERFIT_WIDE_FITS) && defined(__CUDA_ARCH__)
#define WAFERFIT_UNROLL _Pragma("unroll 1")
#elif defined(__CUDA_ARCH__)
#define WAFERFIT_UNROLL _Pragma("unroll")
#elif defined(__CUDACC__) || defined(WAFERFIT_CUDA_EMULATION)
#define WAFERFIT_UNROLL
#else
#define WAFERFIT_UNROLL _Pragma("GCC unroll 4")
#endif

// nvcc unrolls a loop of known length by itself.
#if defined(__CUDACC__) || defined(WAFERFIT_CUDA_EMULATION)
#define WAFERFIT_UNROLL_TEN
#else
#define WAFERFIT_UNROLL_TEN _Pragma("GCC unroll 10")
#endif
