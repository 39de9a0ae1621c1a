#pragma once

// The auxiliary functions of EKV 2.6, each with its derivative in closed form.

#include "core/dual.hpp"

namespace waferfit::core {

/// Smooth max(x, 0). `corner` has the unit of x².
template <class T, Variables X, Variables C>
WAFERFIT_INLINE auto soft_positive(const Dual<T, X>& x, const Dual<T, C>& corner) {
  const T root = positive_sqrt(x.value * x.value + corner.value);
  const T value = T(0.5) * (x.value + root);
  const T inverse = T(1.0) / root;
  return chain(value, value * inverse, x, T(0.25) * inverse, corner);
}

/// The pinch-off voltage above its floor -PHI, for a gate drive and a body factor.
template <class T, Variables U, Variables G>
WAFERFIT_INLINE auto pinch_off(const Dual<T, U>& drive, const Dual<T, G>& body) {
  const T half_body = T(0.5) * body.value;
  const T root = positive_sqrt(drive.value + half_body * half_body);
  const T excess = root - half_body;
  const T share = excess / root;
  // Equal to drive - body * excess, but never negative after rounding.
  return chain(excess * excess, share, drive, -share * excess, body);
}

/// Vc (sqrt(1/4 + unlimited / Vc) - 1/2) for two voltages, which share their divisions. This form does not
/// cancel in long channels.
template <class T, Variables U, Variables C>
WAFERFIT_INLINE void saturation_voltages(const Dual<T, U>& unlimited_a, const Dual<T, U>& unlimited_b,
                                         const Dual<T, C>& per_critical, Dual<T, (U | C)>& a,
                                         Dual<T, (U | C)>& b) {
  const T root_a = positive_sqrt(T(0.25) + unlimited_a.value * per_critical.value);
  const T root_b = positive_sqrt(T(0.25) + unlimited_b.value * per_critical.value);
  const T sum_a = root_a + T(0.5);
  const T sum_b = root_b + T(0.5);
  const T per_sums = T(1.0) / (sum_a * sum_b);
  const T half_per_roots = T(0.5) / (root_a * root_b);
  const T voltage_a = unlimited_a.value * sum_b * per_sums;
  const T voltage_b = unlimited_b.value * sum_a * per_sums;
  const T slope_a = half_per_roots * root_b;
  const T slope_b = half_per_roots * root_a;
  a = chain(voltage_a, slope_a, unlimited_a, -slope_a * voltage_a * voltage_a, per_critical);
  b = chain(voltage_b, slope_b, unlimited_b, -slope_b * voltage_b * voltage_b, per_critical);
}

/// Follows `half_vds` up to `saturation`, then stays there; `rounding` is in V².
template <class T, Variables X, Variables D>
WAFERFIT_INLINE auto limit_drain(const Dual<T, X>& saturation, const Dual<T, D>& rounding,
                                 const T& half_vds) {
  const T beyond = half_vds - saturation.value;
  const T near_root = positive_sqrt(saturation.value * saturation.value + rounding.value);
  const T far_root = positive_sqrt(beyond * beyond + rounding.value);
  const T value = near_root - far_root;
  const T inverse = T(1.0) / (near_root * far_root);
  return chain(value, (saturation.value * far_root + beyond * near_root) * inverse, saturation,
               T(-0.5) * value * inverse, rounding);
}

/// Below this normalised voltage single precision holds the charge constant, so that it cannot
/// underflow. Currents there are under 1e-26 of the specific current.
inline constexpr double lowest_float_voltage = -60.0;

/// F(v) = y (1 + y), where the normalised charge y solves 2y + ln y = v. Set `voltage`, then take the three
/// steps in order.
///
/// The model defines y by a guess and two Newton steps, which come within 7e-8 of the root. In single
/// precision, rough functions leave the guess 9 % off at most, and one step of fourth order brings it within
/// 6e-7 (Fritsch, Shafer and Crowley, 1973).
template <class T, Variables V>
class NormalisedCurrent {
  static constexpr bool exact = std::is_same_v<T, double>;

 public:
  Dual<T, V> voltage;

  WAFERFIT_INLINE void guess() {
    if constexpr (!exact) voltage.value = max(voltage.value, T(lowest_float_voltage));
    const T v = voltage.value;
    const Flag<T> strong = v > T(exact ? -0.35 : -0.3);
    T y = T(0.5) * v + T(0.65) - T(0.5) * rough_log(v + T(1.6));
    if (!all(strong)) y = select(strong, y, T(1.0) / (T(1.55) + rough_exp(-v)));
    charge_ = y;
  }

  WAFERFIT_INLINE void check() {
    const T log_charge = snap_and_log(charge_);
    miss_ = voltage.value - T(2.0) * charge_ - log_charge;
  }

  /// The derivative is y, as nearly as y is the root.
  [[nodiscard]] WAFERFIT_INLINE Dual<T, V> corrected() const {
    const T y = corrected_charge();
    return chain(y * y + y, y, voltage);
  }

 private:
  [[nodiscard]] WAFERFIT_INLINE T corrected_charge() const {
    const T slope = T(2.0) * charge_ + T(1.0);
    if constexpr (exact) {
      const double v = voltage.value;
      if (v <= -15.0) return v <= -23.0 ? exp(v) + 1e-64 : 1.0 / (2.0 + exp(-v));
      const double y = charge_ + charge_ * miss_ / slope;
      return y * (1.0 + v - log(y)) / (1.0 + y + y);
    } else {
      const T q = slope * (T(2.0 / 3.0) * miss_ + slope);
      return charge_ + charge_ * miss_ * (q - T(0.5) * miss_) / (slope * (q - miss_));
    }
  }

  T charge_;
  T miss_;
};

template <class T, Variables V>
WAFERFIT_INLINE Dual<T, V> normalised_current(const Dual<T, V>& voltage) {
  NormalisedCurrent<T, V> current;
  current.voltage = voltage;
  current.guess();
  current.check();
  return current.corrected();
}

}  // namespace waferfit::core
