#pragma once

// The commands that start from measurements.

#include "pipeline/wafer_data.hpp"
#include "simulation/monte_carlo.hpp"

namespace waferfit {

/// Differences up to this share of σ pass verification, however small the sampling error.
inline constexpr double default_tolerance = 0.03;

void nominal_job(Job& job, const WaferOptions& options);
void extract_job(Job& job, const WaferOptions& options);
void spatial_job(Job& job, const WaferOptions& options);
void run_job(Job& job, const WaferOptions& options, const MonteCarloOptions& monte_carlo, double tolerance);

/// Ranks parameters, and compares ways to choose `count` bias points; 0 takes the usual number.
void select_job(Job& job, const WaferOptions& options, std::size_t count);

/// What was understood of the files, without any fit.
void inspect_job(Job& job, const WaferOptions& options);

}  // namespace waferfit
