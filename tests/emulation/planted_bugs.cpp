// The emulation is worth only what it catches. These kernels are compiled with the sanitizers, as the real
// ones are.

#include "emulation/planted_bugs.hpp"

#include <curand_kernel.h>

#include <vector>

#include "cuda/runtime.hpp"

namespace waferfit::cuda {
extern __shared__ float shared_tile[];
}

namespace waferfit::emulation {
namespace {

constexpr unsigned planted_threads = 64;

struct PlantedArguments {
  Bug bug;
  float* results;
};

/// Each thread takes the value of the one before it. In the order in which fibers run, that gives the right
/// answer even without the barrier.
__global__ void pass_along(const PlantedArguments arguments) {
  const unsigned thread = threadIdx.x;
  cuda::shared_tile[thread + (arguments.bug == Bug::shared_overrun ? 1 : 0)] = static_cast<float>(thread);
  if (arguments.bug != Bug::missing_barrier && (arguments.bug != Bug::divergent_barrier || thread % 2 == 0))
    __syncthreads();
  arguments.results[thread + (arguments.bug == Bug::global_overrun ? 1 : 0)] =
      cuda::shared_tile[thread == 0 ? 0 : thread - 1];
}

}  // namespace

float run_planted(Bug bug) {
  cuda::Stream stream;
  cuda::Buffer buffer;
  std::vector<float> results(planted_threads);
  stream.launch(pass_along, 1, planted_threads, planted_threads * sizeof(float),
                PlantedArguments{bug, buffer.reserve<float>(planted_threads)});
  stream.download(results.data(), buffer, results.size());
  stream.wait();
  return results.back();
}

std::array<std::uint32_t, 4> curand_block(std::uint64_t seed, std::uint64_t stream, std::uint32_t block) {
  curandStatePhilox4_32_10_t state;
  curand_init(seed, stream, 4ULL * block, &state);
  const uint4 words = curand4(&state);
  return {words.x, words.y, words.z, words.w};
}

}  // namespace waferfit::emulation
