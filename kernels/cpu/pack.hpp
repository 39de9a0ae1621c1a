#pragma once

// Highway vectors behind the operations of core/scalar.hpp. This header is compiled once for each
// instruction set, into a namespace of its own.

#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

#include "core/philox.hpp"
#include "core/scalar.hpp"

namespace waferfit::cpu::WAFERFIT_TARGET {

namespace hn = hwy::HWY_NAMESPACE;
using FloatTag = hn::CappedTag<float, 16>;
using IntTag = hn::RebindToSigned<FloatTag>;
using WordTag = hn::RebindToUnsigned<FloatTag>;
using Vector = hn::Vec<FloatTag>;

inline constexpr int lanes = static_cast<int>(hn::MaxLanes(FloatTag()));

/// Independent vectors in flight. EKV is one long chain of roots and divisions, and a single vector
/// leaves the core waiting on it.
inline constexpr int depth = 4;
inline constexpr int pack_lanes = lanes * depth;

// Spelt out, because GCC keeps a loop's vectors in memory until after it has unrolled it.
#define WAFERFIT_EACH(Type, expression)                               \
  Type out;                                                           \
  { constexpr int k = 0; out.part[k] = (expression); }                \
  { constexpr int k = 1; out.part[k] = (expression); }                \
  { constexpr int k = 2; out.part[k] = (expression); }                \
  { constexpr int k = 3; out.part[k] = (expression); }                \
  return out

struct Mask {
  hn::Mask<FloatTag> part[depth];
};

struct Pack {
  Vector part[depth];

  Pack() = default;
  WAFERFIT_INLINE explicit Pack(Vector v) : part{v, v, v, v} {}
  WAFERFIT_INLINE explicit Pack(double x) : Pack(hn::Set(FloatTag(), static_cast<float>(x))) {}
  WAFERFIT_INLINE explicit Pack(float x) : Pack(hn::Set(FloatTag(), x)) {}
};

WAFERFIT_INLINE Pack load(const float* from) { WAFERFIT_EACH(Pack, hn::LoadU(FloatTag(), from + std::ptrdiff_t{k} * lanes)); }

WAFERFIT_INLINE void store(const Pack& x, float* to) {
  WAFERFIT_UNROLL
  for (std::ptrdiff_t k = 0; k < depth; ++k) hn::StoreU(x.part[k], FloatTag(), to + k * lanes);
}

WAFERFIT_INLINE Pack operator+(const Pack& a, const Pack& b) { WAFERFIT_EACH(Pack, hn::Add(a.part[k], b.part[k])); }
WAFERFIT_INLINE Pack operator-(const Pack& a, const Pack& b) { WAFERFIT_EACH(Pack, hn::Sub(a.part[k], b.part[k])); }
WAFERFIT_INLINE Pack operator*(const Pack& a, const Pack& b) { WAFERFIT_EACH(Pack, hn::Mul(a.part[k], b.part[k])); }
WAFERFIT_INLINE Pack operator/(const Pack& a, const Pack& b) { WAFERFIT_EACH(Pack, hn::Div(a.part[k], b.part[k])); }
// Highway's Neg is a bit operation, which the compiler could not fold into a fused multiply-subtract.
WAFERFIT_INLINE Pack operator-(const Pack& a) { return Pack(-0.0) - a; }
WAFERFIT_INLINE Pack min(const Pack& a, const Pack& b) { WAFERFIT_EACH(Pack, hn::Min(a.part[k], b.part[k])); }
WAFERFIT_INLINE Pack max(const Pack& a, const Pack& b) { WAFERFIT_EACH(Pack, hn::Max(a.part[k], b.part[k])); }
WAFERFIT_INLINE Pack abs(const Pack& a) { WAFERFIT_EACH(Pack, hn::Abs(a.part[k])); }
WAFERFIT_INLINE Pack sqrt(const Pack& a) { WAFERFIT_EACH(Pack, hn::Sqrt(a.part[k])); }

WAFERFIT_INLINE Mask operator<(const Pack& a, const Pack& b) { WAFERFIT_EACH(Mask, hn::Lt(a.part[k], b.part[k])); }
WAFERFIT_INLINE Mask operator>(const Pack& a, const Pack& b) { return b < a; }
WAFERFIT_INLINE Mask operator&&(const Mask& a, const Mask& b) { WAFERFIT_EACH(Mask, hn::And(a.part[k], b.part[k])); }
WAFERFIT_INLINE Mask operator||(const Mask& a, const Mask& b) { WAFERFIT_EACH(Mask, hn::Or(a.part[k], b.part[k])); }
WAFERFIT_INLINE Mask operator!(const Mask& a) { WAFERFIT_EACH(Mask, hn::Not(a.part[k])); }

WAFERFIT_INLINE Pack select(const Mask& condition, const Pack& yes, const Pack& no) {
  WAFERFIT_EACH(Pack, hn::IfThenElse(condition.part[k], yes.part[k], no.part[k]));
}

WAFERFIT_INLINE bool all(const Mask& m) {
  return hn::AllTrue(FloatTag(), hn::And(hn::And(m.part[0], m.part[1]), hn::And(m.part[2], m.part[3])));
}

/// Adds the vectors of a pack, lane by lane.
WAFERFIT_INLINE Vector fold(const Pack& x) { return hn::Add(hn::Add(x.part[0], x.part[1]), hn::Add(x.part[2], x.part[3])); }

/// One 32-bit word for each lane of a Pack.
struct WordPack {
  hn::Vec<WordTag> part[depth];

  WordPack() = default;
  WAFERFIT_INLINE explicit WordPack(std::uint32_t x) {
    for (auto& vector : part) vector = hn::Set(WordTag(), x);
  }
};

WAFERFIT_INLINE WordPack operator^(const WordPack& a, const WordPack& b) { WAFERFIT_EACH(WordPack, hn::Xor(a.part[k], b.part[k])); }

/// first, first + 1, ...
WAFERFIT_INLINE WordPack count_from(std::uint32_t first) { WAFERFIT_EACH(WordPack, hn::Iota(WordTag(), first + k * lanes)); }

WAFERFIT_INLINE void store(const WordPack& x, std::uint32_t* to) {
  WAFERFIT_UNROLL
  for (std::ptrdiff_t k = 0; k < depth; ++k) hn::StoreU(x.part[k], WordTag(), to + k * lanes);
}

WAFERFIT_INLINE void multiply_wide(const WordPack& a, std::uint32_t b, WordPack& high, WordPack& low) {
  const WordTag tag;
  WAFERFIT_UNROLL
  for (int k = 0; k < depth; ++k) {
#if HWY_TARGET == HWY_SCALAR
    const auto product = hn::GetLane(hn::MulEven(a.part[k], hn::Set(tag, b)));
    high.part[k] = hn::Set(tag, static_cast<std::uint32_t>(product >> 32U));
    low.part[k] = hn::Set(tag, static_cast<std::uint32_t>(product));
#else
    const hn::RepartitionToWide<WordTag> wide;
    const auto even = hn::MulEven(a.part[k], hn::Set(tag, b));
    const auto odd = hn::MulEven(hn::BitCast(tag, hn::ShiftRight<32>(hn::BitCast(wide, a.part[k]))), hn::Set(tag, b));
    high.part[k] = hn::OddEven(hn::BitCast(tag, odd), hn::BitCast(tag, hn::ShiftRight<32>(even)));
    low.part[k] = hn::OddEven(hn::BitCast(tag, hn::ShiftLeft<32>(odd)), hn::BitCast(tag, even));
#endif
  }
}

}  // namespace waferfit::cpu::WAFERFIT_TARGET
