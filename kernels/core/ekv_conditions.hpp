#pragma once

// What EKV needs to know besides its parameters: temperature, drawn size and bias.

#include "core/physics.hpp"
#include "core/scalar.hpp"

namespace waferfit::core {

template <class T>
struct Temperature {
  T thermal;  ///< kT/q
  T ratio;    ///< T / Tnom
  T log_ratio;
  T rise;       ///< T - Tnom
  T phi_shift;  ///< PHI(T) - PHI * ratio
};

template <class T>
WAFERFIT_INLINE Temperature<T> temperature(double celsius, double nominal_celsius) {
  const double kelvin = celsius + zero_celsius;
  const double nominal = nominal_celsius + zero_celsius;
  const double ratio = kelvin / nominal;
  const double thermal = thermal_voltage(kelvin);
  const double shift = -3.0 * thermal * log(ratio) - band_gap(nominal) * ratio + band_gap(kelvin);
  return {T(thermal), T(ratio), T(log(ratio)), T(kelvin - nominal), T(shift)};
}

template <class To, class From>
WAFERFIT_INLINE Temperature<To> convert(const Temperature<From>& t) {
  return {To(t.thermal), To(t.ratio), To(t.log_ratio), To(t.rise), To(t.phi_shift)};
}

/// What each Terminals brings along, because it is the same for all devices or samples.
enum class Known : int {
  nothing,
  junction_roots,  ///< PHI does not vary
  body_factor,     ///< nor does anything else that it depends on, and there is no narrow sharing
};

/// What all devices of one card share.
struct Structure {
  double polarity;  ///< +1 NMOS, -1 PMOS
  double w;
  double l;
  bool field_mobility;         ///< E0 is not 0, so THETA is ignored
  bool narrow_sharing = true;  ///< false when WETA is 0 and stays so
  Known known = Known::nothing;
};

/// A bias referred to the bulk and mirrored into an NMOS whose source is the lower channel end.
template <class T>
struct Terminals {
  T gate;
  T source;
  T half_vds;   ///< never negative
  T direction;  ///< the sign of the current into the terminal that is named drain
  T known;      ///< what Structure::known says
};

template <class T>
WAFERFIT_INLINE Terminals<T> terminals(double polarity, double vg, double vd, double vs, double vb) {
  const double drain = polarity * (vd - vb);
  const double source = polarity * (vs - vb);
  return {T(polarity * (vg - vb)), T(min(drain, source)), T(0.5 * abs(drain - source)),
          T(drain >= source ? polarity : -polarity), T(0.0)};
}

template <class To, class From>
WAFERFIT_INLINE Terminals<To> convert(const Terminals<From>& t) {
  return {To(t.gate), To(t.source), To(t.half_vds), To(t.direction), To(t.known)};
}

}  // namespace waferfit::core
