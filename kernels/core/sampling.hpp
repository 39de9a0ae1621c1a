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

/// A sample's number is its Philox stream, and each block of that gives four dimensions. A last dimension
/// that would have a block to itself takes one word of a block that four samples share, `sharing_stride`
/// apart.
inline constexpr int sharing_stride = 256;

WAFERFIT_INLINE bool shares_block(int dimension, int dimensions) {
  return dimension % 4 == 0 && dimension + 1 == dimensions;
}

struct BlockStart {
  std::uint64_t stream;
  unsigned word;
};

/// Where the words of the block that begins with `dimension` are.
WAFERFIT_INLINE BlockStart block_start(std::uint64_t sample, int dimension, int dimensions) {
  const auto word =
      static_cast<unsigned>(shares_block(dimension, dimensions) ? sample / sharing_stride % 4 : 0);
  return {sample - std::uint64_t{word} * sharing_stride, word};
}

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
      const std::uint64_t stratum = std::uint64_t{permute(index, sampler.samples, key)} << 32U;
      const std::uint64_t rounded_down = (stratum | random) / sampler.samples;
      return static_cast<std::uint32_t>(rounded_down + (rounded_down * sampler.samples < stratum ? 1 : 0));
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
template <class U>
WAFERFIT_INLINE auto signed_tail(const U& coordinate) {
  const auto whole = signed_value(coordinate);
  return whole + decltype(whole)(0.5F);
}

/// c[0] + c[1] x + ..., by pairs of terms, which halves the chain of operations.
template <class T>
WAFERFIT_INLINE T polynomial(const T& x, const double (&c)[10]) {
  const T square = x * x;
  const T high =
      ((T(c[9]) * x + T(c[8])) * square + (T(c[7]) * x + T(c[6]))) * square + (T(c[5]) * x + T(c[4]));
  return (high * square + (T(c[3]) * x + T(c[2]))) * square + (T(c[1]) * x + T(c[0]));
}

/// w = -ln(1 - x²), with x = 2p - 1, from the `signed_tail` of a coordinate p.
template <class T>
WAFERFIT_INLINE T tail_depth(const T& tail) {
  const T distance = abs(tail) * T(0x1p-31);
  return -log(distance * (T(2.0) - distance));
}

/// The normal quantile in the form of Giles (2011): x times a smooth function of w. The polynomials are
/// minimax fits to that function, inside and beyond 3.2 sigma. The error is under 2e-6, and 32 bits end the
/// tails at 6.3 sigma.
template <class T>
WAFERFIT_INLINE T normal_quantile(const T& tail, const T& w) {
  T factor = polynomial(
      w - T(3.0), {2.29603521, 0.34171709, -0.008115492, -0.00118271365, 0.000276388447, -1.79007815e-05,
                   -2.65481564e-06, 6.22313872e-07, -6.8295806e-09, -7.10589098e-09});
  const Flag<T> far = w > T(6.0);
  if (any(far)) {
    const T outer =
        polynomial(sqrt(w) - T(3.5), {4.717089, 1.42463309, 0.00463922231, -0.00290086705, 0.00151534743,
                                      -0.00100737628, 0.000680012648, -0.000282592052, 4.40570378e-05, 0.0});
    factor = select(far, outer, factor);
  }
  return factor * (tail * T(0x1p-31) - select(tail > T(0.0), T(1.0), T(-1.0)));
}

template <class T>
WAFERFIT_INLINE T normal_quantile(const T& tail) {
  return normal_quantile(tail, tail_depth(tail));
}

/// One of `count` equally likely choices.
template <class U>
WAFERFIT_INLINE U pick(const U& coordinate, int count) {
  U choice;
  U fraction;
  multiply_wide(coordinate, static_cast<std::uint32_t>(count), choice, fraction);
  return choice;
}

}  // namespace waferfit::core
