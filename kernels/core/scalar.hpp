#pragma once

// The operations that kernels/core asks of a number type, for float and double.
// kernels/cpu/pack.hpp gives the same set for SIMD packs.

#include <cmath>
#include <cstdint>
#include <type_traits>

#include "core/portability.hpp"

namespace waferfit::core {

template <class T>
concept Scalar = std::is_floating_point_v<T>;

/// What comparing two T gives: bool, or one truth value a lane.
template <class T>
using Flag = decltype(T() < T());

template <Scalar T>
WAFERFIT_INLINE T select(bool condition, T yes, T no) {
  return condition ? yes : no;
}
template <Scalar T>
WAFERFIT_INLINE T min(T a, T b) {
  return a < b ? a : b;
}
template <Scalar T>
WAFERFIT_INLINE T max(T a, T b) {
  return a > b ? a : b;
}
template <Scalar T>
WAFERFIT_INLINE T abs(T x) {
  return std::fabs(x);
}
template <Scalar T>
WAFERFIT_INLINE T sqrt(T x) {
  return std::sqrt(x);
}
/// The same as sqrt, for x that is finite and above 0.
template <Scalar T>
WAFERFIT_INLINE T positive_sqrt(T x) {
  return std::sqrt(x);
}
template <Scalar T>
WAFERFIT_INLINE T log(T x) {
  return std::log(x);
}
template <Scalar T>
WAFERFIT_INLINE T exp(T x) {
  return std::exp(x);
}
template <Scalar T>
WAFERFIT_INLINE T accumulate(T sum, T x) {
  return sum + x;
}
WAFERFIT_INLINE float signed_value(std::uint32_t word) {
  return static_cast<float>(static_cast<std::int32_t>(word));
}
WAFERFIT_INLINE bool all(bool condition) { return condition; }
WAFERFIT_INLINE bool any(bool condition) { return condition; }

/// For starting values that are refined afterwards. May be off by 0.03, absolutely; meaningless unless x > 0.
template <Scalar T>
WAFERFIT_INLINE T rough_log(T x) {
  x = abs(x);  // the library's way to report a negative argument is slow
#if defined(__CUDA_ARCH__)
  if constexpr (std::is_same_v<T, float>) return __logf(x);
#endif
  return log(x);
}

/// For starting values: may move x > 0 by 3.2 %, to where ln x is cheaper. Returns ln of the moved x.
template <Scalar T>
WAFERFIT_INLINE T snap_and_log(T& x) {
  return log(x);
}

/// For starting values that are refined afterwards. May be off by 3 %.
template <Scalar T>
WAFERFIT_INLINE T rough_exp(T x) {
#if defined(__CUDA_ARCH__)
  if constexpr (std::is_same_v<T, float>) return __expf(x);
#endif
  return exp(x);
}

}  // namespace waferfit::core
