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
WAFERFIT_INLINE Pack exponent(const Pack& x) { WAFERFIT_EACH(Pack, hn::ConvertTo(FloatTag(), binade(x.part[k]))); }

WAFERFIT_INLINE Pack mantissa(const Pack& x) {
  WAFERFIT_EACH(Pack, hn::BitCast(FloatTag(), hn::Sub(hn::BitCast(IntTag(), x.part[k]), hn::ShiftLeft<23>(binade(x.part[k])))));
}

/// x · 2^n, where n is in the low bits of `rounded`.
WAFERFIT_INLINE Pack scale_by_power(const Pack& x, const Pack& rounded) {
  WAFERFIT_EACH(Pack, hn::BitCast(FloatTag(), hn::Add(hn::BitCast(IntTag(), x.part[k]), hn::ShiftLeft<23>(hn::BitCast(IntTag(), rounded.part[k])))));
}

}  // namespace detail

/// For positive normal x: within 1e-7 + 1 ulp. Anything else gives a finite, meaningless value.
WAFERFIT_INLINE Pack log(const Pack& x) {
  const Pack f = detail::mantissa(x) - Pack(1.0);
  const Pack square = f * f;
  const Pack high = (Pack(-0.15918717885726494) * f + Pack(0.17194444381485408)) * f + Pack(-0.16307429318690478);
  const Pack middle = Pack(0.19784325703363856) * f + Pack(-0.25014342604835677);
  const Pack low = Pack(0.33338043436413467) * f + Pack(-0.49999831981141046);
  return detail::exponent(x) * Pack(detail::ln_two) + (((high * square + middle) * square + low) * square + f);
}

/// For positive normal x: within 6e-4.
WAFERFIT_INLINE Pack rough_log(const Pack& x) {
  const Pack f = detail::mantissa(x) - Pack(1.0);
  return ((Pack(0.36802695563972876) * f + Pack(-0.5246510811770131)) * f + Pack(0.9988290602457692)) * f +
         detail::exponent(x) * Pack(detail::ln_two);
}

/// For |x| < 87: within 0.25 %.
WAFERFIT_INLINE Pack rough_exp(const Pack& x) {
  const Pack rounder(0x1.8p23);  // adding it leaves the nearest integer in the low bits
  const Pack power = x * Pack(1.0 / detail::ln_two);
  const Pack rounded = power + rounder;
  const Pack f = power - (rounded - rounder);
  return detail::scale_by_power((Pack(0.24324628855356423) * f + Pack(0.703607439949504)) * f + Pack(0.9998487225090611), rounded);
}

/// Within 1 ulp. Highway's Exp is wrong beyond its range, so x is clamped to ±87.
WAFERFIT_INLINE Pack exp(const Pack& x) {
  const Pack clamped = min(max(x, Pack(-87.0)), Pack(87.0));
  WAFERFIT_EACH(Pack, hn::Exp(FloatTag(), clamped.part[k]));
}

}  // namespace waferfit::cpu::WAFERFIT_TARGET
