#pragma once

#include <cstdint>

#include "core/portability.hpp"

namespace waferfit::core {

template <class U>
struct Words {
  U word[4];
};

WAFERFIT_INLINE void multiply_wide(std::uint32_t a, std::uint32_t b, std::uint32_t& high,
                                   std::uint32_t& low) {
  const std::uint64_t product = static_cast<std::uint64_t>(a) * b;
  high = static_cast<std::uint32_t>(product >> 32U);
  low = static_cast<std::uint32_t>(product);
}

/// Philox4x32-10 (Salmon et al., 2011), for one counter or for one a lane.
template <class U>
WAFERFIT_INLINE Words<U> philox(Words<U> counter, std::uint64_t key) {
  auto key_low = static_cast<std::uint32_t>(key);
  auto key_high = static_cast<std::uint32_t>(key >> 32U);
  WAFERFIT_UNROLL_TEN
  for (int round = 0; round < 10; ++round) {
    Words<U> next;
    multiply_wide(counter.word[2], 0xCD9E8D57U, next.word[0], next.word[1]);
    multiply_wide(counter.word[0], 0xD2511F53U, next.word[2], next.word[3]);
    next.word[0] = next.word[0] ^ counter.word[1] ^ U(key_low);
    next.word[2] = next.word[2] ^ counter.word[3] ^ U(key_high);
    counter = next;
    key_low += 0x9E3779B9U;
    key_high += 0xBB67AE85U;
  }
  return counter;
}

/// Block `block` of stream `stream`: what cuRAND gives for curand_init(seed, stream, 4 * block).
WAFERFIT_INLINE Words<std::uint32_t> philox_block(std::uint64_t seed, std::uint64_t stream,
                                                  std::uint32_t block) {
  return philox(Words<std::uint32_t>{{block, 0U, static_cast<std::uint32_t>(stream),
                                      static_cast<std::uint32_t>(stream >> 32U)}},
                seed);
}

}  // namespace waferfit::core
