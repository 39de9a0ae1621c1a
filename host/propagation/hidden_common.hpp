#pragma once

// A parameter that PMOS and NMOS share, from the σ of each and of their ratio or difference
// (NSTI-Nanotech 2006, vol. 3).

#include "propagation/targets.hpp"

namespace waferfit {

struct CommonProblem {
  bool ratio =
      true;  ///< then all σ are relative; else they are absolute, and the third is that of the difference
  double sigma_p = 0.0;
  double sigma_n = 0.0;
  double sigma_combined = 0.0;
  double mean_p = 1.0;
  double mean_n = 1.0;
  double sensitivity_p = 1.0;  ///< of each quantity to its own parameter; that to the common one is 1
  double sensitivity_n = 1.0;
};

/// The σ and means of two columns of samples, and of their ratio or difference. Rows with a gap are left out.
void measure_pair(const Matrix& samples, CommonProblem& problem);

/// d ln D / d ln N, for a threshold shift D under a body bias, at the doping N that gives D with this oxide.
double doping_sensitivity(double shift, double oxide_thickness, double body_bias);

/// Parameters "common", "own_p" and "own_n"; outputs "p", "n" and "ratio" or "difference".
StatisticalModel common_model(const CommonProblem& problem, Notices& notices);

}  // namespace waferfit
