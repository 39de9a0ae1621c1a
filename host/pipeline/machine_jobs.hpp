#pragma once

// The commands that describe and measure this machine.

#include "pipeline/job.hpp"

namespace waferfit {

void info_job(Job& job, bool self_test);

/// `seconds` is the least time for each measurement.
void bench_job(Job& job, double seconds, std::size_t largest_batch);

/// The processor's name, as the system gives it.
std::string processor_name();

}  // namespace waferfit
