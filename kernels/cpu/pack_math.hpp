#pragma once

// Roots, logarithms and exponentials of packs. Highway's Log divides, and EKV already saturates the divider;
// these are minimax polynomials, evaluated across the whole pack so that its vectors overlap.

#include "cpu/pack.hpp"

namespace waferfit::cpu::WAFERFIT_TARGET {

namespace detail {

inline constexpr double ln_two = 0.6931471805599453;

/// x = 2^exponent · mantissa, with the mantissa in [2/3, 4/3). This is the exponent, where a float has it:
/// times 2^23.
WAFERFIT_INLINE auto binade(Vector x) {
  constexpr std::int32_t two_thirds = 0x3F2AAAAB;
  return hn::And(hn::Sub(hn::BitCast(IntTag(), x), hn::Set(IntTag(), two_thirds)),
                 hn::Set(IntTag(), -0x800000));
}

template <int D>
WAFERFIT_INLINE Vectors<D> shifted_exponent(const Vectors<D>& x) {
  WAFERFIT_EACH(Vectors<D>, hn::ConvertTo(FloatTag(), binade(x.part[k])));
}

template <int D>
WAFERFIT_INLINE Vectors<D> mantissa(const Vectors<D>& x) {
  WAFERFIT_EACH(Vectors<D>,
                hn::BitCast(FloatTag(), hn::Sub(hn::BitCast(IntTag(), x.part[k]), binade(x.part[k]))));
}

/// The bits of a float, read as a whole number, are 2^23 (log2 x + exponent_bias), within ±0.043 octaves.
inline constexpr double exponent_bias = 127.0 - 0.043;

template <int D>
WAFERFIT_INLINE Vectors<D> bits_as_number(const Vectors<D>& x) {
  WAFERFIT_EACH(Vectors<D>, hn::ConvertTo(FloatTag(), hn::BitCast(IntTag(), x.part[k])));
}

#if HWY_TARGET <= HWY_AVX2
/// For the middle m of each sixteenth of [1, 2): ln m - (m - 1) ln 2, which is what `rough_log`'s straight
/// line leaves out.
struct LogCorrections {
  float of[16]{};

  consteval LogCorrections() {
    for (int j = 0; j < 16; ++j) {
      const double fraction = (j + 0.5) / 16.0;
      const double z = fraction / (2.0 + fraction);
      double series = 0.0;  // ln m = 2 atanh z
      for (int power = 21; power > 0; power -= 2) series = series * z * z + 2.0 / power;
      of[j] = static_cast<float>(series * z - fraction * ln_two);
    }
  }
};

/// The permutations ignore the higher bits of an index, which Highway does not promise.
WAFERFIT_INLINE Vector log_correction(hn::Vec<IntTag> bits) {
  static constexpr LogCorrections table;
  const auto index = hn::ShiftRight<19>(bits).raw;
#if HWY_TARGET == HWY_AVX2
  return hn::IfNegativeThenElse(hn::BitCast(FloatTag(), hn::ShiftLeft<9>(bits)),
                                Vector{_mm256_permutevar8x32_ps(_mm256_loadu_ps(table.of + 8), index)},
                                Vector{_mm256_permutevar8x32_ps(_mm256_loadu_ps(table.of), index)});
#else
  return Vector{_mm512_permutexvar_ps(index, _mm512_loadu_ps(table.of))};
#endif
}

WAFERFIT_INLINE Vector snap_and_log(Vector& x) {
  const IntTag tag;
  const auto bits = hn::Or(hn::And(hn::BitCast(tag, x), hn::Set(tag, -0x80000)), hn::Set(tag, 0x40000));
  x = hn::BitCast(FloatTag(), bits);
  return hn::MulAdd(hn::ConvertTo(FloatTag(), hn::Sub(bits, hn::Set(tag, 0x3F800000))),
                    hn::Set(FloatTag(), static_cast<float>(0x1p-23 * ln_two)), log_correction(bits));
}
#endif

#if HWY_TARGET <= HWY_AVX3
/// Markstein (1990): from any estimate within 2^-14, these steps give the bits that the divider gives.
WAFERFIT_INLINE Vector sqrt_by_multiplying(Vector x) {
  const Vector half = hn::Set(FloatTag(), 0.5F);
  const Vector estimate = hn::ApproximateReciprocalSqrt(x);
  const Vector rough = hn::Mul(x, estimate);
  const Vector rough_slope = hn::Mul(half, estimate);
  const Vector miss = hn::NegMulAdd(rough, rough_slope, half);
  const Vector root = hn::MulAdd(rough, miss, rough);
  return hn::MulAdd(hn::NegMulAdd(root, root, x), hn::MulAdd(rough_slope, miss, rough_slope), root);
}
#endif

}  // namespace detail

/// AVX-512 widens the multipliers and not the divider, so there they take half of the roots.
template <int D>
WAFERFIT_INLINE Vectors<D> positive_sqrt(const Vectors<D>& x) {
#if HWY_TARGET <= HWY_AVX3
  WAFERFIT_EACH(Vectors<D>, k == 0 ? hn::Sqrt(x.part[k]) : detail::sqrt_by_multiplying(x.part[k]));
#else
  return sqrt(x);
#endif
}

/// For positive normal x: within 1e-7 + 1 ulp. Anything else gives a finite, meaningless value.
template <int D>
WAFERFIT_INLINE Vectors<D> log(const Vectors<D>& x) {
  const Vectors<D> f = detail::mantissa(x) - Vectors<D>(1.0);
  const Vectors<D> square = f * f;
  const Vectors<D> high = (Vectors<D>(-0.15918717885726494) * f + Vectors<D>(0.17194444381485408)) * f +
                          Vectors<D>(-0.16307429318690478);
  const Vectors<D> middle = Vectors<D>(0.19784325703363856) * f + Vectors<D>(-0.25014342604835677);
  const Vectors<D> low = Vectors<D>(0.33338043436413467) * f + Vectors<D>(-0.49999831981141046);
  return detail::shifted_exponent(x) * Vectors<D>(0x1p-23 * detail::ln_two) +
         (((high * square + middle) * square + low) * square + f);
}

/// Moves x to one of sixteen values an octave, where a table that fits in a register gives the logarithm.
template <int D>
WAFERFIT_INLINE Vectors<D> snap_and_log(Vectors<D>& x) {
#if HWY_TARGET <= HWY_AVX2
  WAFERFIT_EACH(Vectors<D>, detail::snap_and_log(x.part[k]));
#else
  return log(x);
#endif
}

/// For positive normal x: within 0.03. Anything else gives a meaningless value.
template <int D>
WAFERFIT_INLINE Vectors<D> rough_log(const Vectors<D>& x) {
  return detail::bits_as_number(x) * Vectors<D>(0x1p-23 * detail::ln_two) -
         Vectors<D>(detail::exponent_bias * detail::ln_two);
}

/// For |x| < 87: within 3 % (Schraudolph, 1999). Anything else gives a meaningless value.
template <int D>
WAFERFIT_INLINE Vectors<D> rough_exp(const Vectors<D>& x) {
  // Adding 512 leaves the wanted bits at the low end of the mantissa.
  const Vectors<D> octaves = x * Vectors<D>(1.0 / detail::ln_two) + Vectors<D>(512.0 + detail::exponent_bias);
  WAFERFIT_EACH(Vectors<D>,
                hn::BitCast(FloatTag(), hn::ShiftLeft<9>(hn::BitCast(IntTag(), octaves.part[k]))));
}

/// Within 1 ulp. Highway's Exp is wrong beyond its range, so x is clamped to ±87.
template <int D>
WAFERFIT_INLINE Vectors<D> exp(const Vectors<D>& x) {
  const Vectors<D> clamped = min(max(x, Vectors<D>(-87.0)), Vectors<D>(87.0));
  WAFERFIT_EACH(Vectors<D>, hn::Exp(FloatTag(), clamped.part[k]));
}

}  // namespace waferfit::cpu::WAFERFIT_TARGET
