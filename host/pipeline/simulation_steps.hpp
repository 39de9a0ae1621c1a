#pragma once

// The Monte Carlo steps that `run` and `mc` share.

#include "pipeline/job.hpp"
#include "simulation/verification.hpp"

namespace waferfit {

/// With progress, and with checkpoints for --resume. Every rank must call it.
Tally simulate(Job& job, const Experiment& experiment, MonteCarloOptions options);

/// statistics.csv, correlation.csv, histogram.csv and, where there are limits, yield.csv.
void write_statistics(Job& job, const Names& outputs, const Tally& tally);

/// verification.csv and checks.csv; and the verdict, into the job.
void write_verification(Job& job, const std::vector<PointCheck>& checks);

/// A square table whose first column is headed `corner`.
std::string matrix_table(std::string_view corner, const Names& rows, const Names& columns,
                         const Matrix& values);

}  // namespace waferfit
