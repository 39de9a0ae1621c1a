#pragma once

// Sampling designs. A coordinate depends only on the seed, the sample's number and the dimension, so
// samples can be drawn in any order, anywhere.

#include "core/philox.hpp"
#include "core/scalar.hpp"

namespace waferfit::core {

enum class Design : int { philox, latin_hypercube, sobol, hadamard };

inline constexpr int sobol_bits = 32;

struct Sampler {
  Design design;
  std::uint64_t seed;
  std::uint64_t samples;
  int normal_dimensions;            ///< the dimensions after these pick sites in patterns
  const std::uint32_t* directions;  ///< Sobol's direction numbers, `sobol_bits` a dimension
};

/// Wellons's lowbias32.
WAFERFIT_INLINE std::uint32_t mix_bits(std::uint32_t x) {
  x = (x ^ (x >> 16U)) * 0x7FEB352DU;
  x = (x ^ (x >> 15U)) * 0x846CA68BU;
  return x ^ (x >> 16U);
}

WAFERFIT_INLINE std::uint32_t reverse_bits(std::uint32_t x) {
  x = ((x >> 1U) & 0x55555555U) | ((x & 0x55555555U) << 1U);
  x = ((x >> 2U) & 0x33333333U) | ((x & 0x33333333U) << 2U);
  x = ((x >> 4U) & 0x0F0F0F0FU) | ((x & 0x0F0F0F0FU) << 4U);
  x = ((x >> 8U) & 0x00FF00FFU) | ((x & 0x00FF00FFU) << 8U);
  return (x >> 16U) | (x << 16U);
}

/// A keyed permutation of [0, size), size <= 2^32: a Feistel network, walked until it lands in range.
WAFERFIT_INLINE std::uint32_t permute(std::uint32_t index, std::uint64_t size, std::uint32_t key) {
  unsigned half = 1;
  while ((std::uint64_t{1} << (2U * half)) < size) ++half;
  const std::uint32_t mask = (1U << half) - 1U;
  do {
    std::uint32_t left = index >> half;
    std::uint32_t right = index & mask;
    for (std::uint32_t round = 0; round < 6; ++round) {
      const std::uint32_t next = left ^ (mix_bits(right + key + round * 0x9E3779B9U) & mask);
      left = right;
      right = next;
    }
    index = (left << half) | right;
  } while (index >= size);
  return index;
}

/// Owen's nested scrambling, by hashing (Burley, 2020).
WAFERFIT_INLINE std::uint32_t scrambled_sobol(std::uint32_t index, const std::uint32_t* directions,
                                              std::uint32_t key) {
  std::uint32_t x = 0;
  for (int bit = 0; index != 0; ++bit, index >>= 1U) x ^= (index & 1U) * directions[bit];
  x = reverse_bits(x) + key;
  x ^= x * 0x6C50B47CU;
  x ^= x * 0xB82F1E52U;
  x ^= x * 0xC7AFE638U;
  x ^= x * 0x8D22F6E6U;
  return reverse_bits(x);
}

/// Entry (row, column) of Sylvester's Hadamard matrix is negative.
WAFERFIT_INLINE bool hadamard_negative(std::uint32_t row, std::uint32_t column) {
  std::uint32_t bits = row & column;
  for (unsigned shift = 16; shift > 0; shift >>= 1U) bits ^= bits >> shift;
  return (bits & 1U) != 0;
}

/// One coordinate of a sample as a 32-bit fraction. `random` is the sample's Philox word for it.
WAFERFIT_INLINE std::uint32_t design_coordinate(const Sampler& sampler, std::uint64_t sample, int dimension,
                                                std::uint32_t random) {
  const auto index = static_cast<std::uint32_t>(sample);
  const auto column = static_cast<std::uint32_t>(dimension) + 1U;
  const std::uint32_t key = mix_bits(mix_bits(static_cast<std::uint32_t>(sampler.seed) ^ mix_bits(column)) +
                                     static_cast<std::uint32_t>(sampler.seed >> 32U));
  switch (sampler.design) {
    case Design::latin_hypercube: {
      const std::uint64_t stratum = permute(index, sampler.samples, key);
      return static_cast<std::uint32_t>(((stratum << 32U) | random) / sampler.samples);
    }
    case Design::sobol:
      return scrambled_sobol(index, sampler.directions + static_cast<std::int64_t>(dimension) * sobol_bits,
                             key);
    case Design::hadamard: {
      if (dimension >= sampler.normal_dimensions) return random;
      constexpr std::uint32_t minus_one_sigma = 681419127U;  // 2^32 Φ(-1)
      return hadamard_negative(index, column) ? minus_one_sigma : ~minus_one_sigma;
    }
    case Design::philox: break;
  }
  return random;
}

/// The distance of a coordinate from the nearer end of (0, 1), in steps of 2^-32, signed by that end:
/// the tails keep their resolution as a float.
WAFERFIT_INLINE float signed_tail(std::uint32_t coordinate) {
  return static_cast<float>(static_cast<std::int32_t>(coordinate)) + 0.5F;
}

/// The normal quantile of a coordinate, from `signed_tail`: Wichura's PPND7 (1988). The error is under
/// 2e-6, and 32 bits end the tails at 6.3 sigma.
template <class T>
WAFERFIT_INLINE T normal_quantile(const T& tail) {
  const T p = abs(tail) * T(0x1p-32);
  const T q = T(0.5) - p;
  const T c = T(0.180625) - q * q;
  const T t = sqrt(-log(p)) - T(1.6);
  const Flag<T> central = q < T(0.425);
  const T numerator = select(
      central, q * (((T(59.109374720) * c + T(159.29113202)) * c + T(50.434271938)) * c + T(3.3871327179)),
      ((T(0.17023821103) * t + T(1.3067284816)) * t + T(2.7568153900)) * t + T(1.4234372777));
  const T denominator =
      select(central, ((T(67.187563600) * c + T(78.757757664)) * c + T(17.895169469)) * c + T(1.0),
             (T(0.12021132975) * t + T(0.73700164250)) * t + T(1.0));
  const T size = numerator / denominator;
  return select(tail > T(0.0), -size, size);
}

/// One of `count` equally likely choices.
WAFERFIT_INLINE int pick(std::uint32_t coordinate, int count) {
  return static_cast<int>((static_cast<std::uint64_t>(coordinate) * static_cast<std::uint32_t>(count)) >>
                          32U);
}

}  // namespace waferfit::core
