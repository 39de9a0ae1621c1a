#pragma once

// The auxiliary functions of EKV 2.6, each with its derivative in closed form.

#include "core/dual.hpp"

namespace waferfit::core {

/// Smooth max(x, 0). `corner` has the unit of x².
template <class T, Variables X, Variables C>
WAFERFIT_INLINE auto soft_positive(const Dual<T, X>& x, const Dual<T, C>& corner) {
  const T root = sqrt(x.value * x.value + corner.value);
  const T value = T(0.5) * (x.value + root);
  const T inverse = T(1.0) / root;
  return chain(value, value * inverse, x, T(0.25) * inverse, corner);
}

/// The pinch-off voltage above its floor -PHI, for a gate drive and a body factor.
template <class T, Variables U, Variables G>
WAFERFIT_INLINE auto pinch_off(const Dual<T, U>& drive, const Dual<T, G>& body) {
  const T half_body = T(0.5) * body.value;
  const T root = sqrt(drive.value + half_body * half_body);
  const T excess = root - half_body;
  const T share = excess / root;
  // Equal to drive - body * excess, but never negative after rounding.
  return chain(excess * excess, share, drive, -share * excess, body);
}

/// Follows `half_vds` up to `saturation`, then stays there; `rounding` is in V².
template <class T, Variables X, Variables D>
WAFERFIT_INLINE auto limit_drain(const Dual<T, X>& saturation, const Dual<T, D>& rounding,
                                 const T& half_vds) {
  const T beyond = half_vds - saturation.value;
  const T near_root = sqrt(saturation.value * saturation.value + rounding.value);
  const T far_root = sqrt(beyond * beyond + rounding.value);
  const T value = near_root - far_root;
  const T inverse = T(1.0) / (near_root * far_root);
  return chain(value, (saturation.value * far_root + beyond * near_root) * inverse, saturation,
               T(-0.5) * value * inverse, rounding);
}

/// Below this normalised voltage single precision holds the charge constant, so that it cannot
/// underflow. Currents there are under 1e-26 of the specific current.
inline constexpr double lowest_float_voltage = -60.0;

/// The normalised charge y that solves 2y + ln y = v. The model defines it by a start and two Newton steps,
/// which come within 7e-8 of the root. Single precision cannot tell that from the root, and gets there
/// from the same start, which is 4 % off at most, in one step of fourth order.
template <class T>
WAFERFIT_INLINE T normalised_charge(T v) {
  if constexpr (std::is_same_v<T, double>) {
    if (v <= -23.0) return exp(v) + 1e-64;
    if (v <= -15.0) return 1.0 / (2.0 + exp(-v));
  } else {
    v = max(v, T(lowest_float_voltage));
  }
  const T one(1.0);
  const T seam = T(-0.35);
  const T strong = T(0.5) * (T(1.3) + v - rough_log(max(v, seam) + T(1.6)));
  const T weak = one / (T(1.55) + rough_exp(-min(v, seam)));
  T y = select(v > seam, strong, weak);
  if constexpr (std::is_same_v<T, double>) {
    for (int step = 0; step < 2; ++step) y = y * (one + v - log(y)) / (one + y + y);
    return y;
  } else {
    const T share = one / (one + y + y);
    const T second = T(0.5) * share;
    const T newton = (v - y - y - log(y)) * share;
    return y * newton * (newton * (newton * share * (second - T(1.0 / 3.0)) + second) + one) + y;
  }
}

/// F(v) = y (1 + y). Its derivative is y, within the 7e-8 by which y misses the exact root.
template <class T, Variables V>
WAFERFIT_INLINE auto normalised_current(const Dual<T, V>& v) {
  const T y = normalised_charge(v.value);
  return chain(y * y + y, y, v);
}

}  // namespace waferfit::core
