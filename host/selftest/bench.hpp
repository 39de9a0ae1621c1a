#pragma once

// This machine's back ends, checked and timed on work whose right answer is known.

#include "engine.hpp"
#include "support/strings.hpp"
#include "waferfit/context.hpp"

namespace waferfit {

using Engines = std::vector<std::unique_ptr<Engine>>;

/// All that the options allow. `cuda_status` gets the GPUs, or why there are none.
Engines available_engines(const BackendOptions& options, Names& cuda_status);

/// From double precision, relatively.
struct Deviations {
  double fits;
  double samples;

  [[nodiscard]] bool accepted() const;
};

Deviations check_engine(Engine& engine);

struct Rate {
  std::string backend;
  std::string hardware;
  std::string work;  ///< "fits" or "samples"
  std::size_t batch;
  int threads;
  double per_second;             ///< of all ranks together
  double per_second_in_kernels;  ///< NaN where transfers are not apart
  double deviation;
};

/// Every rank must call it. `seconds` is the least time for each measurement.
std::vector<Rate> measure_rates(Engines engines, double seconds, std::size_t largest_batch, Cluster& cluster,
                                const std::function<void(std::string_view, double)>& progress);

/// The processor's name, as the system gives it.
std::string processor_name();

}  // namespace waferfit
