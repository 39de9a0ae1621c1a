#pragma once

#include "waferfit/device_model.hpp"

namespace waferfit::ekv {

/// The kernels and the released Parameter have this order too.
enum Id : ParameterId {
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

static_assert(ucex == static_cast<int>(Parameter::ucex) && ucex + 1 == parameter_count);

DeviceModel::Description describe_model();

/// With an E0 other than 0, mobility follows the vertical field and THETA is ignored.
inline bool has_field_mobility(const ModelCard& card) { return card[e0] != 0.0; }

}  // namespace waferfit::ekv
