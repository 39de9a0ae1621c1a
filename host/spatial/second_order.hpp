#pragma once

// Propagation that corrects for curvature and for the spread within the die ("bpv2").

#include "spatial/linear_propagation.hpp"
#include "spatial/population.hpp"

namespace waferfit {

struct SecondOrder {
  Matrix dies;     ///< parameter values, a row a die; NaN where the currents do not determine them
  Matrix devices;  ///< the same for each member, by propagation through its die's quadratic expansion
  Matrix noise;    ///< the covariance that measurement noise adds to `devices`
};

/// For each die, solves E[ln I(p + δ)] = mean ln I, where δ has the die's own within-die covariance.
SecondOrder propagate_second_order(const ModelCard& card, const Sensitivity& sensitivity,
                                   const Population& population, double floor);

}  // namespace waferfit
