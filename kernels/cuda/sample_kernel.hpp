#pragma once

#include "core/monte_carlo.hpp"
#include "cuda/runtime.hpp"

namespace waferfit::cuda {

/// All pointers, the plan's too, are into GPU memory.
struct SampleArguments {
  core::SamplePlan plan;
  std::uint64_t first_chunk;
  double* chunk_sums;              ///< zeroed; one SumLayout a chunk
  unsigned long long* histograms;  ///< the type that atomicAdd takes
};

void launch_samples(const SampleArguments& arguments, int chunks, Stream& stream);

/// Joins the chunks' sums into `totals`, in order, and waits for that.
void join_chunks(const core::SumLayout& layout, const double* chunk_sums, int chunks, double* totals);

}  // namespace waferfit::cuda
