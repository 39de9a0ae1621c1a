#pragma once

// Logarithms and exponentials of packs. Highway's Log divides, and EKV already saturates the divider;
// these are minimax polynomials, evaluated across the whole pack so that its vectors overlap.

#include "cpu/pack.hpp"

namespace waferfit::cpu::WAFERFIT_TARGET {

namespace detail {

inline constexpr double ln_two = 0.6931471805599453;

WAFERFIT_INLINE auto binade(Vector x) {
  constexpr std::int32_t two_thirds = 0x3F2AAAAB;
  return hn::ShiftRight<23>(hn::Sub(hn::BitCast(IntTag(), x), hn::Set(IntTag(), two_thirds)));
}

/// x = 2^exponent · mantissa, with the mantissa in [2/3, 4/3).
template <int D>
WAFERFIT_INLINE Vectors<D> exponent(const Vectors<D>& x) {
  WAFERFIT_EACH(Vectors<D>, hn::ConvertTo(FloatTag(), binade(x.part[k])));
}

template <int D>
WAFERFIT_INLINE Vectors<D> mantissa(const Vectors<D>& x) {
  WAFERFIT_EACH(Vectors<D>, hn::BitCast(FloatTag(), hn::Sub(hn::BitCast(IntTag(), x.part[k]),
                                                            hn::ShiftLeft<23>(binade(x.part[k])))));
}

/// x · 2^n, where n is in the low bits of `rounded`.
template <int D>
WAFERFIT_INLINE Vectors<D> scale_by_power(const Vectors<D>& x, const Vectors<D>& rounded) {
  WAFERFIT_EACH(Vectors<D>,
                hn::BitCast(FloatTag(), hn::Add(hn::BitCast(IntTag(), x.part[k]),
                                                hn::ShiftLeft<23>(hn::BitCast(IntTag(), rounded.part[k])))));
}

}  // namespace detail

/// For positive normal x: within 1e-7 + 1 ulp. Anything else gives a finite, meaningless value.
template <int D>
WAFERFIT_INLINE Vectors<D> log(const Vectors<D>& x) {
  const Vectors<D> f = detail::mantissa(x) - Vectors<D>(1.0);
  const Vectors<D> square = f * f;
  const Vectors<D> high = (Vectors<D>(-0.15918717885726494) * f + Vectors<D>(0.17194444381485408)) * f +
                          Vectors<D>(-0.16307429318690478);
  const Vectors<D> middle = Vectors<D>(0.19784325703363856) * f + Vectors<D>(-0.25014342604835677);
  const Vectors<D> low = Vectors<D>(0.33338043436413467) * f + Vectors<D>(-0.49999831981141046);
  return detail::exponent(x) * Vectors<D>(detail::ln_two) +
         (((high * square + middle) * square + low) * square + f);
}

/// For positive normal x: within 6e-4.
template <int D>
WAFERFIT_INLINE Vectors<D> rough_log(const Vectors<D>& x) {
  const Vectors<D> f = detail::mantissa(x) - Vectors<D>(1.0);
  return ((Vectors<D>(0.36802695563972876) * f + Vectors<D>(-0.5246510811770131)) * f +
          Vectors<D>(0.9988290602457692)) *
             f +
         detail::exponent(x) * Vectors<D>(detail::ln_two);
}

/// For |x| < 87: within 0.25 %.
template <int D>
WAFERFIT_INLINE Vectors<D> rough_exp(const Vectors<D>& x) {
  const Vectors<D> rounder(0x1.8p23);  // adding it leaves the nearest integer in the low bits
  const Vectors<D> power = x * Vectors<D>(1.0 / detail::ln_two);
  const Vectors<D> rounded = power + rounder;
  const Vectors<D> f = power - (rounded - rounder);
  return detail::scale_by_power((Vectors<D>(0.24324628855356423) * f + Vectors<D>(0.703607439949504)) * f +
                                    Vectors<D>(0.9998487225090611),
                                rounded);
}

/// Within 1 ulp. Highway's Exp is wrong beyond its range, so x is clamped to ±87.
template <int D>
WAFERFIT_INLINE Vectors<D> exp(const Vectors<D>& x) {
  const Vectors<D> clamped = min(max(x, Vectors<D>(-87.0)), Vectors<D>(87.0));
  WAFERFIT_EACH(Vectors<D>, hn::Exp(FloatTag(), clamped.part[k]));
}

}  // namespace waferfit::cpu::WAFERFIT_TARGET
