#include "cuda/graph_module.hpp"

#include <stdexcept>

#include "cuda/graph_text.hpp"

namespace waferfit::cuda {
namespace {

/// Asked of the runtime, so that the plug-in need not be linked to the driver.
void* driver_address(const char* name) {
  void* address = nullptr;
  cudaDriverEntryPointQueryResult result{};
#if CUDART_VERSION >= 13000
  constexpr unsigned cuda_12 = 12'000;
  const cudaError_t status =
      cudaGetDriverEntryPointByVersion(name, &address, cuda_12, cudaEnableLegacyStream, &result);
#else
  const cudaError_t status = cudaGetDriverEntryPoint(name, &address, cudaEnableLegacyStream, &result);
#endif
  check(status == cudaSuccess && address == nullptr ? cudaErrorInsufficientDriver : status,
        "looking for a function of the driver");
  return address;
}

// The name is spelled before cuda.h adds a version to it, as the driver expects.
#define WAFERFIT_DRIVER_FUNCTION(name) reinterpret_cast<decltype(&(name))>(driver_address(#name))

/// The driver and the runtime give their errors the same numbers.
void check_driver(CUresult status, const char* doing) {
  if (status == CUDA_ERROR_NO_BINARY_FOR_GPU || status == CUDA_ERROR_INVALID_IMAGE)
    throw std::runtime_error("the NVIDIA driver does not take the code that NVRTC made (CUDA error " +
                             std::to_string(status) +
                             "); update it, or set WAFERFIT_NVRTC to an older library");
  check(static_cast<cudaError_t>(status), doing);
}

}  // namespace

void GraphModule::Unloader::operator()(CUmodule module) const {
  // After an error, a second one would only hide the first.
  static_cast<void>(cudaSetDevice(gpu));
  static_cast<void>(unload(module));
}

GraphModule::GraphModule(const std::string& image, int gpu)
    : copy_(WAFERFIT_DRIVER_FUNCTION(cuMemcpyHtoDAsync)),
      launch_(WAFERFIT_DRIVER_FUNCTION(cuLaunchKernel)),
      module_(nullptr, {gpu, WAFERFIT_DRIVER_FUNCTION(cuModuleUnload)}) {
  const char* doing = "loading a device model's kernel";
  CUmodule module = nullptr;
  check_driver(WAFERFIT_DRIVER_FUNCTION(cuModuleLoadData)(&module, image.c_str()), doing);
  module_.reset(module);
  check_driver(WAFERFIT_DRIVER_FUNCTION(cuModuleGetFunction)(&kernel_, module, graph_kernel_name), doing);
  std::size_t bytes = 0;
  check_driver(WAFERFIT_DRIVER_FUNCTION(cuModuleGetGlobal)(&constants_, &bytes, module, graph_constants_name),
               doing);
}

void GraphModule::set_constants(std::span<const std::byte> constants, Stream& stream) const {
  if (!constants.empty())
    check_driver(copy_(constants_, constants.data(), constants.size(), stream.get()), "copying to the GPU");
}

void GraphModule::launch(void* arguments, std::size_t points, Stream& stream) const {
  const auto blocks = static_cast<unsigned>((points + graph_block_threads - 1) / graph_block_threads);
  stream.timed([&] {
    check_driver(
        launch_(kernel_, blocks, 1, 1, graph_block_threads, 1, 1, 0, stream.get(), &arguments, nullptr),
        "launching a kernel");
  });
}

}  // namespace waferfit::cuda
