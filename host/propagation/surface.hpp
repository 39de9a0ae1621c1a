#pragma once

#include "model/model_algebra.hpp"

namespace waferfit {

/// SurfaceOutputs as matrices: output = constant + linear · Δp + Δpᵀ · quadratic · Δp.
struct Surface {
  Names outputs;
  Vector constant;
  Matrix linear;                    ///< a row an output
  std::vector<Matrix> quadratic{};  ///< one an output, or none
};

/// Of a model whose response is a surface.
Surface surface_of(const StatisticalModel& model);
SurfaceOutputs outputs_of(const Surface& surface);

}  // namespace waferfit
