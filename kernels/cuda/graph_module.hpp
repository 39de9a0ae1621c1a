#pragma once

// A kernel that was compiled at run time, loaded on one GPU. This takes the driver's API, since the runtime's
// can load code only from CUDA 12.8 on.

#include <cuda.h>

#include "cuda/runtime.hpp"

namespace waferfit::cuda {

class GraphModule {
 public:
  /// `image` is a compiled graph_kernel_text, and `gpu` is the current one.
  GraphModule(const std::string& image, int gpu);

  /// These queue their work. The constants must last until the stream has been waited for.
  void set_constants(std::span<const std::byte> constants, Stream& stream) const;
  void launch(void* arguments, std::size_t points, Stream& stream) const;

 private:
  struct Unloader {
    int gpu;
    decltype(&cuModuleUnload) unload;
    void operator()(CUmodule module) const;
  };

  decltype(&cuMemcpyHtoDAsync) copy_;
  decltype(&cuLaunchKernel) launch_;
  std::unique_ptr<CUmod_st, Unloader> module_;
  CUfunction kernel_ = nullptr;
  CUdeviceptr constants_ = 0;
};

}  // namespace waferfit::cuda
