#include "cuda/sample_lane.hpp"

#include <algorithm>

namespace waferfit::cuda {

core::SamplePlan SampleLane::upload(core::SamplePlan plan) {
  auto buffer = plan_arrays_.begin();
  const auto move = [&](auto& pointer, int count) {
    pointer = stream_.upload(*buffer++, std::span(pointer, static_cast<std::size_t>(count)));
  };
  move(plan.devices, plan.device_count);
  move(plan.terms, plan.term_count);
  move(plan.tables, plan.table_size);
  move(plan.bias, plan.layout.outputs);
  move(plan.axes, plan.layout.outputs);
  move(plan.sampler.directions,
       plan.sampler.design == core::Design::sobol ? plan.dimensions * core::sobol_bits : 0);
  return plan;
}

int SampleLane::start(const core::SamplePlan& plan, std::uint64_t first, int count, std::size_t budget) {
  const auto size = static_cast<std::size_t>(plan.layout.size());
  const std::size_t chunks = std::clamp<std::size_t>(budget / (size * sizeof(double)), 1, count);
  const std::size_t bins = static_cast<std::size_t>(plan.layout.outputs) * core::histogram_bins;
  const SampleArguments arguments{upload(plan), first, chunk_sums_.reserve<double>(chunks * size),
                                  histograms_.reserve<unsigned long long>(bins)};
  auto* staged = staged_histograms_.reserve<unsigned long long>(bins);
  check(cudaMemsetAsync(arguments.chunk_sums, 0, chunks * size * sizeof(double), stream_.get()),
        "clearing GPU memory");
  check(cudaMemsetAsync(arguments.histograms, 0, bins * sizeof(unsigned long long), stream_.get()),
        "clearing GPU memory");
  launch_samples(arguments, static_cast<int>(chunks), stream_);
  stream_.download(staged, histograms_, bins);
  layout_ = plan.layout;
  chunks_ = static_cast<int>(chunks);
  return chunks_;
}

void SampleLane::finish(std::vector<double>& sums, std::vector<std::uint64_t>& histograms) {
  if (chunks_ == 0) return;
  double* totals = stream_.upload(totals_, std::span<const double>(sums));
  stream_.wait();
  join_chunks(layout_, chunk_sums_.as<double>(), chunks_, totals);
  stream_.download(sums.data(), totals_, sums.size());
  stream_.wait();
  for (std::size_t bin = 0; bin < histograms.size(); ++bin)
    histograms[bin] += staged_histograms_.as<unsigned long long>()[bin];
  chunks_ = 0;
}

void SampleLane::abandon() noexcept {
  stream_.drain();
  chunks_ = 0;
}

}  // namespace waferfit::cuda
