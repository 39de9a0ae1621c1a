// The part of the CUDA driver that loads and launches a device model's kernel. The kernel's unchanged text is
// compiled by the host's compiler.

#include <cuda.h>
#include <dlfcn.h>
#include <gtest/gtest.h>

#include <cstring>
#include <vector>

#include "cuda/graph_text.hpp"
#include "emulation/emulation.hpp"
#include "support/files.hpp"
#include "support/process.hpp"

// NOLINTNEXTLINE(bugprone-reserved-identifier): the sanitizer's own name
extern "C" [[gnu::weak]] void __asan_init();

/// Modules of one text share a host library, but each has its own constant memory.
struct CUmod_st {
  void* library;
  int gpu;
  std::vector<char> constants;
};

namespace waferfit::emulation {
namespace {

constexpr const char* before_kernel = R"(#include <math.h>
#define __global__
#define __device__
#define __constant__
#define __forceinline__ inline
#define __launch_bounds__(threads)
static struct { unsigned x; } blockIdx, blockDim, threadIdx;
)";

constexpr const char* after_kernel = R"(
extern "C" const size_t constant_bytes = sizeof constants, argument_bytes = sizeof(Arguments);
extern "C" void run_thread(const void* arguments, unsigned block, unsigned threads, unsigned thread) {
  blockIdx.x = block, blockDim.x = threads, threadIdx.x = thread;
  evaluate_graph(*static_cast<const Arguments*>(arguments));
}
)";

/// Longer texts take too long to compile with AddressSanitizer.
constexpr std::size_t longest_sanitized_text = 20'000;

int modules = 0;

void* host_library(const std::string& text) {
  static std::map<std::string, void*> libraries;
  void*& library = libraries[text];
  if (library != nullptr) return library;
  const TemporaryFolder folder;
  write_file(folder.path() / "kernel.cpp", before_kernel + text + after_kernel);
  std::vector<std::string> command{WAFERFIT_HOST_COMPILER, "-O0",        "-shared", "-fPIC",
                                   "-ffp-contract=off",    "kernel.cpp", "-o",      "kernel.so"};
  if (__asan_init != nullptr && text.size() <= longest_sanitized_text)
    command.emplace_back("-fsanitize=address");
  const ProcessResult result = run_process(command, 300.0, folder.path());
  if (result.status != 0) misuse(result.errors.c_str());
  library = dlopen((folder.path() / "kernel.so").c_str(), RTLD_NOW);
  if (library == nullptr) misuse(dlerror());
  return library;
}

std::size_t size_named(void* library, const char* name) {
  return *static_cast<const std::size_t*>(dlsym(library, name));
}

CUresult driver_call(const char* function) { return static_cast<CUresult>(call(function)); }

CUresult load_module(CUmodule* module, const void* image) {
  if (const CUresult status = driver_call("cuModuleLoadData")) return status;
  const std::string bytes = static_cast<const char*>(image);
  const std::string target = bytes.substr(0, bytes.find('\n'));
  const int architecture = std::stoi(target.substr(target.find('_') + 1));
  const bool is_ptx = target.find("compute_") != std::string::npos;
  if (is_ptx ? architecture > machine().architecture : architecture != machine().architecture)
    return CUDA_ERROR_NO_BINARY_FOR_GPU;
  void* library = host_library(bytes.substr(target.size()));
  *module =
      new CUmod_st{library, selected_gpu(), std::vector<char>(size_named(library, "constant_bytes"), -1)};
  ++modules;
  return CUDA_SUCCESS;
}

CUresult unload_module(CUmodule module) {
  if (module->gpu != selected_gpu()) misuse("a module is unloaded while another GPU is current");
  delete module;
  --modules;
  return CUDA_SUCCESS;
}

CUresult find_function(CUfunction* function, CUmodule module, const char* name) {
  *function = reinterpret_cast<CUfunction>(module);
  return dlsym(module->library, name) == nullptr ? CUDA_ERROR_NOT_FOUND : driver_call("cuModuleGetFunction");
}

CUresult find_global(CUdeviceptr* address, std::size_t* bytes, CUmodule module, const char* name) {
  *address = reinterpret_cast<CUdeviceptr>(module);
  *bytes = module->constants.size();
  return dlsym(module->library, name) == nullptr ? CUDA_ERROR_NOT_FOUND : driver_call("cuModuleGetGlobal");
}

CUresult copy_constants(CUdeviceptr to, const void* from, std::size_t bytes, CUstream stream) {
  if (const CUresult status = driver_call("cuMemcpyHtoDAsync")) return status;
  auto* module = reinterpret_cast<CUmodule>(to);  // NOLINT(performance-no-int-to-ptr): as find_global gave it
  if (bytes > module->constants.size()) misuse("a copy overruns constant memory");
  enqueue(stream, [=] { std::memcpy(module->constants.data(), from, bytes); });
  return CUDA_SUCCESS;
}

CUresult launch_function(CUfunction function, unsigned blocks, unsigned /*grid_y*/, unsigned /*grid_z*/,
                         unsigned threads, unsigned /*block_y*/, unsigned /*block_z*/, unsigned shared_bytes,
                         CUstream stream, void** arguments, void** /*extra*/) {
  auto* module = reinterpret_cast<CUmodule>(function);
  if (module->gpu != selected_gpu()) misuse("a module is launched on another GPU");
  const auto* first = static_cast<const char*>(arguments[0]);
  const std::vector<char> copy(first, first + size_named(module->library, "argument_bytes"));
  const auto run = reinterpret_cast<void (*)(const void*, unsigned, unsigned, unsigned)>(
      dlsym(module->library, "run_thread"));
  enqueue(stream, [=] {
    std::memcpy(dlsym(module->library, cuda::graph_constants_name), module->constants.data(),
                module->constants.size());
  });
  return static_cast<CUresult>(enqueue_kernel([=] { run(copy.data(), blockIdx.x, blockDim.x, threadIdx.x); },
                                              dim3(blocks), dim3(threads), shared_bytes, stream));
}

cudaError_t find_entry_point(const std::string& name, void** address) {
#define WAFERFIT_ENTRY(name, function)                                       \
  {                                                                          \
    #name, reinterpret_cast<void*>(static_cast<decltype(&(name))>(function)) \
  }
  const std::map<std::string, void*> entries{
      WAFERFIT_ENTRY(cuModuleLoadData, load_module),      WAFERFIT_ENTRY(cuModuleUnload, unload_module),
      WAFERFIT_ENTRY(cuModuleGetFunction, find_function), WAFERFIT_ENTRY(cuModuleGetGlobal, find_global),
      WAFERFIT_ENTRY(cuMemcpyHtoDAsync, copy_constants),  WAFERFIT_ENTRY(cuLaunchKernel, launch_function)};
#undef WAFERFIT_ENTRY
  *address = entries.contains(name) ? entries.at(name) : nullptr;
  return call("cudaGetDriverEntryPoint");
}

/// No test of the emulation may load the real NVRTC, or touch the user's cache.
class StandInCompiler : public ::testing::EmptyTestEventListener {
  void OnTestStart(const ::testing::TestInfo& /*test*/) override {
    setenv("WAFERFIT_NVRTC", WAFERFIT_STAND_IN_NVRTC, 1);
    setenv("WAFERFIT_KERNEL_CACHE", "off", 1);
  }
};

[[maybe_unused]] const bool is_listening = [] {
  ::testing::UnitTest::GetInstance()->listeners().Append(new StandInCompiler);
  return true;
}();

}  // namespace

int live_modules() { return modules; }

int compilations() {
  return reinterpret_cast<int (*)()>(
      dlsym(dlopen(WAFERFIT_STAND_IN_NVRTC, RTLD_NOW), "stand_in_compilations"))();
}

}  // namespace waferfit::emulation

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
#if CUDART_VERSION >= 13000
cudaError_t cudaGetDriverEntryPointByVersion(const char* name, void** address, unsigned /*version*/,
                                             unsigned long long /*flags*/,
                                             cudaDriverEntryPointQueryResult* /*result*/) {
  return waferfit::emulation::find_entry_point(name, address);
}
#else
cudaError_t cudaGetDriverEntryPoint(const char* name, void** address, unsigned long long /*flags*/,
                                    cudaDriverEntryPointQueryResult* /*result*/) {
  return waferfit::emulation::find_entry_point(name, address);
}
#endif
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
