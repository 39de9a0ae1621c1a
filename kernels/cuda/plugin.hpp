#pragma once

// What the CUDA plug-in exports. It names no CUDA type, so that the host can be built without the toolkit.

#include <string>
#include <vector>

#include "engine.hpp"

namespace waferfit::cuda {

/// Both functions throw std::runtime_error with a message that names the cause.
struct Plugin {
  const char* version;  ///< must be the host's own
  /// One line for each visible GPU.
  std::vector<std::string> (*describe_gpus)();
  /// The caller owns the result.
  Engine* (*make_engine)(const std::vector<int>& gpus);
};

}  // namespace waferfit::cuda

extern "C" __attribute__((visibility("default"))) const waferfit::cuda::Plugin* waferfit_cuda_plugin();
