#pragma once

#include <array>
#include <cstdint>

namespace waferfit::emulation {

enum class Bug { none, missing_barrier, divergent_barrier, shared_overrun, global_overrun };

/// Runs a small kernel with the bug in it. Without one it returns 62.
float run_planted(Bug bug);

/// From the toolkit's own cuRAND.
std::array<std::uint32_t, 4> curand_block(std::uint64_t seed, std::uint64_t stream, std::uint32_t block);

}  // namespace waferfit::emulation
