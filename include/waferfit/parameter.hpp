#pragma once

namespace waferfit {

/// The EKV 2.6 parameters that shape the static channel current. All are in SI units.
enum class Parameter : int {
  vto,
  kp,
  ucrit,
  lambda,
  gamma,
  phi,
  theta,
  leta,
  xj,
  weta,
  e0,
  cox,
  dl,
  dw,
  q0,
  lk,
  tcv,
  bex,
  ucex
};

inline constexpr int parameter_count = 19;

}  // namespace waferfit
