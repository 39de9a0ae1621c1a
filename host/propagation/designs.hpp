#pragma once

// Designed experiments for TCAD, and the surfaces that are fitted to their runs (Eikyu et al.).

#include "propagation/surface.hpp"
#include "table/table_reader.hpp"

namespace waferfit {

struct ProcessFactors {
  Names names;
  Vector nominal;
  Vector sigmas;
  Vector reach;  ///< from the nominal value to a design's outer level
};

/// `name`, with `nominal` and `sigma`, or `low` and `high`, or all four. The reach is 3σ unless both are
/// given.
ProcessFactors read_factors(const TableReader& table);

/// A row a run, with levels ±1: the columns of a Hadamard matrix, which are orthogonal.
Matrix screening_design(Index factors);

/// A row a run, with levels -1, 0 and 1: face-centred composite up to five factors; beyond, Box-Behnken with
/// the faces.
Matrix quadratic_design(Index factors);

struct FittedSurface {
  Surface surface;
  Vector fit_error;       ///< rms, for each output
  Vector left_out_error;  ///< rms of each run's error when it is left out of the fit; NaN when no run can be
                          ///< spared
  Matrix left_out;        ///< those predictions, a row a run
};

/// Quadratic where the runs determine that, and otherwise linear, with a notice. NaN marks a failed run.
FittedSurface fit_surface(const ProcessFactors& factors, const Matrix& settings, const Matrix& results,
                          const Names& outputs, Notices& notices);

}  // namespace waferfit
