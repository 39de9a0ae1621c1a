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

/// Vectors whose instructions alternate, so that one runs while the other waits for a result. More would not
/// fit in AVX2's sixteen registers.
inline constexpr int depth = 2;
inline constexpr int pack_lanes = lanes * depth;

// Spelt out, because GCC keeps a loop's vectors in memory until after it has unrolled it.
#define WAFERFIT_PART(index, expression) \
  if constexpr (constexpr int k = index; k < D) out.part[k] = (expression)
#define WAFERFIT_PARTS(expression) \
  WAFERFIT_PART(0, expression);    \
  WAFERFIT_PART(1, expression)
#define WAFERFIT_EACH(Type, expression) \
  Type out;                             \
  WAFERFIT_PARTS(expression);           \
  return out

template <int D>
struct Masks {
  static_assert(D <= 2);
  hn::Mask<FloatTag> part[D];
};

/// D vectors that are worked on as one number.
template <int D>
struct Vectors {
  Vector part[D];

  Vectors() = default;
  ~Vectors() = default;
  // GCC copies a whole struct in 16-byte pieces, and the next 32-byte load then stalls on them.
  WAFERFIT_INLINE Vectors(const Vectors& other) { *this = other; }
  // NOLINTNEXTLINE(bugprone-unhandled-self-assignment): each vector is copied onto itself
  WAFERFIT_INLINE Vectors& operator=(const Vectors& other) {
    Vectors& out = *this;
    WAFERFIT_PARTS(other.part[k]);
    return *this;
  }
  WAFERFIT_INLINE explicit Vectors(Vector v) {
    Vectors& out = *this;
    WAFERFIT_PARTS(v);
  }
  WAFERFIT_INLINE explicit Vectors(double x) : Vectors(hn::Set(FloatTag(), static_cast<float>(x))) {}
  WAFERFIT_INLINE explicit Vectors(float x) : Vectors(hn::Set(FloatTag(), x)) {}
  template <int One>
    requires(One == 1 && D > 1)
  WAFERFIT_INLINE explicit Vectors(const Vectors<One>& one) : Vectors(one.part[0]) {}
};

using Pack = Vectors<depth>;
using Single = Vectors<1>;

template <int D = depth>
WAFERFIT_INLINE Vectors<D> load(const float* from) {
  WAFERFIT_EACH(Vectors<D>, hn::LoadU(FloatTag(), from + std::ptrdiff_t{k} * lanes));
}

template <int D>
WAFERFIT_INLINE void store(const Vectors<D>& x, float* to) {
  WAFERFIT_UNROLL
  for (std::ptrdiff_t k = 0; k < D; ++k) hn::StoreU(x.part[k], FloatTag(), to + k * lanes);
}

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names of templates
#define WAFERFIT_BINARY(Result, name, Argument, Operation)                     \
  template <int D>                                                             \
  WAFERFIT_INLINE Result<D> name(const Argument<D>& a, const Argument<D>& b) { \
    WAFERFIT_EACH(Result<D>, hn::Operation(a.part[k], b.part[k]));             \
  }

// NOLINTEND(bugprone-macro-parentheses)

WAFERFIT_BINARY(Vectors, operator+, Vectors, Add)
WAFERFIT_BINARY(Vectors, operator-, Vectors, Sub)
WAFERFIT_BINARY(Vectors, operator*, Vectors, Mul)
WAFERFIT_BINARY(Vectors, operator/, Vectors, Div)
WAFERFIT_BINARY(Vectors, min, Vectors, Min)
WAFERFIT_BINARY(Vectors, max, Vectors, Max)
WAFERFIT_BINARY(Masks, operator<, Vectors, Lt)
WAFERFIT_BINARY(Masks, operator>, Vectors, Gt)
WAFERFIT_BINARY(Masks, operator&&, Masks, And)
WAFERFIT_BINARY(Masks, operator||, Masks, Or)

// Highway's Neg is a bit operation, which the compiler could not fold into a fused multiply-subtract.
template <int D>
WAFERFIT_INLINE Vectors<D> operator-(const Vectors<D>& a) {
  return Vectors<D>(-0.0) - a;
}
template <int D>
WAFERFIT_INLINE Vectors<D> abs(const Vectors<D>& a) {
  WAFERFIT_EACH(Vectors<D>, hn::Abs(a.part[k]));
}
template <int D>
WAFERFIT_INLINE Vectors<D> sqrt(const Vectors<D>& a) {
  WAFERFIT_EACH(Vectors<D>, hn::Sqrt(a.part[k]));
}
template <int D>
WAFERFIT_INLINE Masks<D> operator!(const Masks<D>& a) {
  WAFERFIT_EACH(Masks<D>, hn::Not(a.part[k]));
}

template <int D>
WAFERFIT_INLINE Vectors<D> select(const Masks<D>& condition, const Vectors<D>& yes, const Vectors<D>& no) {
  WAFERFIT_EACH(Vectors<D>, hn::IfThenElse(condition.part[k], yes.part[k], no.part[k]));
}

template <int D>
WAFERFIT_INLINE bool all(const Masks<D>& m) {
  return hn::AllTrue(FloatTag(), hn::And(m.part[0], m.part[D - 1]));
}
template <int D>
WAFERFIT_INLINE bool any(const Masks<D>& m) {
  return !hn::AllFalse(FloatTag(), hn::Or(m.part[0], m.part[D - 1]));
}

/// `sum` plus the vectors of a pack, lane by lane. In this order, products fuse with their additions.
WAFERFIT_INLINE Single accumulate(const Single& sum, const Pack& x) {
  Vector total = sum.part[0];
  WAFERFIT_UNROLL
  for (const Vector& part : x.part) total = hn::Add(total, part);
  return Single(total);
}

/// One 32-bit word for each lane of a Pack.
struct WordPack {
  hn::Vec<WordTag> part[depth];

  WordPack() = default;
  WAFERFIT_INLINE explicit WordPack(std::uint32_t x) {
    WAFERFIT_UNROLL
    for (auto& vector : part) vector = hn::Set(WordTag(), x);
  }
};

template <int D = depth>
WAFERFIT_INLINE WordPack operator^(const WordPack& a, const WordPack& b) {
  WAFERFIT_EACH(WordPack, hn::Xor(a.part[k], b.part[k]));
}

template <int D = depth>
WAFERFIT_INLINE WordPack operator*(const WordPack& a, const WordPack& b) {
  WAFERFIT_EACH(WordPack, hn::Mul(a.part[k], b.part[k]));
}

/// first, first + 1, ...
template <int D = depth>
WAFERFIT_INLINE WordPack count_from(std::uint32_t first) {
  WAFERFIT_EACH(WordPack, hn::Iota(WordTag(), first + k * lanes));
}

template <int D = depth>
WAFERFIT_INLINE WordPack load(const std::uint32_t* from) {
  WAFERFIT_EACH(WordPack, hn::LoadU(WordTag(), from + std::ptrdiff_t{k} * lanes));
}

template <int D = depth>
WAFERFIT_INLINE WordPack bits_of(const Pack& x) {
  WAFERFIT_EACH(WordPack, hn::BitCast(WordTag(), x.part[k]));
}

template <int D = depth>
WAFERFIT_INLINE Pack signed_value(const WordPack& x) {
  WAFERFIT_EACH(Pack, hn::ConvertTo(FloatTag(), hn::BitCast(IntTag(), x.part[k])));
}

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
#elif HWY_TARGET <= HWY_AVX3
    // A masked shuffle moves and blends in one instruction.
    const auto even = hn::MulEven(a.part[k], hn::Set(tag, b)).raw;
    const auto odd = hn::MulEven(hn::Shuffle2301(a.part[k]), hn::Set(tag, b)).raw;
    high.part[k].raw = _mm512_mask_shuffle_epi32(odd, 0x5555, even, _MM_PERM_CDAB);
    low.part[k].raw = _mm512_mask_shuffle_epi32(even, 0xAAAA, odd, _MM_PERM_CDAB);
#else
    const hn::RepartitionToWide<WordTag> wide;
    const auto even = hn::MulEven(a.part[k], hn::Set(tag, b));
    const auto odd =
        hn::MulEven(hn::BitCast(tag, hn::ShiftRight<32>(hn::BitCast(wide, a.part[k]))), hn::Set(tag, b));
    high.part[k] = hn::OddEven(hn::BitCast(tag, odd), hn::BitCast(tag, hn::ShiftRight<32>(even)));
    low.part[k] = hn::OddEven(hn::BitCast(tag, hn::ShiftLeft<32>(odd)), hn::BitCast(tag, even));
#endif
  }
}

/// Four floats from `table + starts[0]`, then four from `table + starts[4]`, and so on.
template <class Tag>
WAFERFIT_INLINE hn::Vec<Tag> load_rows(Tag tag, const float* table, const std::uint32_t* starts) {
  if constexpr (hn::MaxLanes(Tag()) <= 4) {
    return hn::LoadU(tag, table + *starts);
  } else {
    const hn::Half<Tag> half;
    return Combine(tag, load_rows(half, table, starts + hn::MaxLanes(half)), load_rows(half, table, starts));
  }
}

/// `columns[j]` gets `table[start + j]`, with a start for each lane. By loading rows, since gathering each
/// column is far slower on many processors.
WAFERFIT_INLINE void load_columns(const float* table, const std::uint32_t (&starts)[pack_lanes],
                                  Pack (&columns)[4]) {
  const FloatTag tag;
  WAFERFIT_UNROLL
  for (std::ptrdiff_t k = 0; k < depth; ++k) {
#if HWY_TARGET == HWY_SCALAR
    for (int j = 0; j < 4; ++j) columns[j].part[k] = hn::Set(tag, table[starts[k] + j]);
#else
    Vector rows[4];
    WAFERFIT_UNROLL
    for (int j = 0; j < 4; ++j) rows[j] = load_rows(tag, table, starts + k * lanes + j);
    const Vector even_low = hn::InterleaveLower(tag, rows[0], rows[2]);
    const Vector odd_low = hn::InterleaveLower(tag, rows[1], rows[3]);
    const Vector even_high = hn::InterleaveUpper(tag, rows[0], rows[2]);
    const Vector odd_high = hn::InterleaveUpper(tag, rows[1], rows[3]);
    columns[0].part[k] = hn::InterleaveLower(tag, even_low, odd_low);
    columns[1].part[k] = hn::InterleaveUpper(tag, even_low, odd_low);
    columns[2].part[k] = hn::InterleaveLower(tag, even_high, odd_high);
    columns[3].part[k] = hn::InterleaveUpper(tag, even_high, odd_high);
#endif
  }
}

}  // namespace waferfit::cpu::WAFERFIT_TARGET
