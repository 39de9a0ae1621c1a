#pragma once

#include <algorithm>
#include <cstdint>

#include "core/philox.hpp"
#include "support/statistics.hpp"

namespace waferfit {

/// Double-precision random numbers, keyed by the identity of what they are for.
class RandomStream {
 public:
  RandomStream(std::uint64_t seed, std::uint64_t identity) : seed_(seed), identity_(identity) {}

  std::uint64_t bits() {
    if (drawn_ % 2 == 0) words_ = core::philox_block(seed_, identity_, drawn_ / 2);
    const std::size_t at = std::size_t{2} * (drawn_++ % 2);
    return (std::uint64_t{words_.word[at]} << 32U) | words_.word[at + 1];
  }

  /// In [0, 1).
  double uniform() { return static_cast<double>(bits() >> 11U) * 0x1p-53; }

  /// In [0, count).
  int below(std::size_t count) { return static_cast<int>(bits() % count); }

  double normal() { return normal_from(bits()); }

  /// One bit is the sign and 63 are the tail probability, so that normals reach 9.1 σ.
  static double normal_from(std::uint64_t bits) {
    const double size = normal_quantile((static_cast<double>(bits >> 1U) + 0.5) * 0x1p-64);
    return (bits & 1U) != 0 ? size : -size;
  }

 private:
  std::uint64_t seed_;
  std::uint64_t identity_;
  std::uint32_t drawn_ = 0;
  core::Words<std::uint32_t> words_{};
};

}  // namespace waferfit
