#pragma once

// One Monte Carlo sample of EKV currents, and the layout of what is summed over samples.

#include <cstring>

#include "core/ekv.hpp"
#include "core/sampling.hpp"

namespace waferfit::core {

/// Samples are summed in chunks of this size and the chunks in order, whoever computes them.
inline constexpr int chunk_samples = 4096;
inline constexpr int histogram_bins = 4096;

/// How one output is summed. Moments use (value - centre) · per_scale. The histogram is on the bits of
/// (value - origin) · per_unit, a piecewise linear logarithm that costs nothing.
struct OutputAxis {
  double centre;
  double per_scale;
  double origin;
  double per_unit;
  std::int32_t first_key;
  int shift;
  double lower_limit;  ///< of the specification
  double upper_limit;
};

WAFERFIT_INLINE std::int32_t float_bits(float x) {
  std::int32_t bits = 0;
  memcpy(&bits, &x, sizeof bits);
  return bits;
}

/// The first and last bin also take all that lies beyond them.
WAFERFIT_INLINE int histogram_bin(float position, std::int32_t first_key, int shift) {
  const std::int32_t key = float_bits(position);
  const std::int32_t bin = ((key < first_key ? first_key : key) - first_key) >> shift;
  return bin < histogram_bins ? bin : histogram_bins - 1;
}

/// A chunk's sums: the samples inside all limits; six numbers an output; then the products of pairs.
/// All start at 0, the extremes too: the centre is a value that the samples straddle.
struct SumLayout {
  enum Moment : int { first, third, fourth, outside, lowest, highest, per_output };
  int outputs;
  bool pairs;  ///< false keeps only each output's square

  static constexpr int passed = 0;
  [[nodiscard]] WAFERFIT_INLINE static int moment(int output, Moment which) {
    return 1 + output * per_output + which;
  }
  /// For column <= row.
  [[nodiscard]] WAFERFIT_INLINE int product(int row, int column) const {
    return 1 + outputs * per_output + (pairs ? row * (row + 1) / 2 + column : row);
  }
  [[nodiscard]] WAFERFIT_INLINE int size() const { return product(outputs - 1, outputs - 1) + 1; }

  /// Element `at` of two chunks' sums, joined.
  [[nodiscard]] WAFERFIT_INLINE double join(int at, double a, double b) const {
    const int which = at > 0 && at <= outputs * per_output ? (at - 1) % per_output : first;
    if (which == lowest) return min(a, b);
    return which == highest ? max(a, b) : a + b;
  }
};

/// Adds one standardised value to an output's moments, all but `outside`.
template <class T>
WAFERFIT_INLINE void add_moments(const T& x, T (&sums)[SumLayout::per_output]) {
  const T square = x * x;
  sums[SumLayout::first] = sums[SumLayout::first] + x;
  sums[SumLayout::third] = sums[SumLayout::third] + square * x;
  sums[SumLayout::fourth] = sums[SumLayout::fourth] + square * square;
  sums[SumLayout::lowest] = min(sums[SumLayout::lowest], x);
  sums[SumLayout::highest] = max(sums[SumLayout::highest], x);
}

template <class T>
WAFERFIT_INLINE void clear_moments(T (&sums)[SumLayout::per_output]) {
  WAFERFIT_UNROLL_TEN
  for (int which = 0; which < SumLayout::per_output; ++which) sums[which] = T(0.0);
}

/// A factor's share of one parameter, loading · z; or a pattern's share of all: the row of its table that a
/// coordinate picks.
struct Term {
  int dimension;
  float loading;
  int table;  ///< the first entry in SamplePlan::tables
  int sites;  ///< rows of the table
};

/// A table's rows hold the common parameters, or all, padded to groups of four.
inline constexpr int widest_row = (parameter_count + 3) / 4 * 4;

struct SampledDevice {
  Structure structure;
  Temperature<float> temperature;
  float nominal[parameter_count];
  float lowest[parameter_count];        ///< where the equations still hold
  int first_term[parameter_count + 1];  ///< parameter i has terms first_term[i] to first_term[i + 1]
  int end_term;                         ///< the patterns' terms follow the last parameter's, up to here
  int width;                            ///< of their rows; with common_parameters, no other parameter varies
  int first_output;
  int end_output;
};

struct SamplePlan {
  Sampler sampler;
  int dimensions;
  SumLayout layout;
  int device_count;
  int term_count;
  int table_size;
  const SampledDevice* devices;
  const Term* terms;
  const float* tables;
  const Terminals<float>* bias;  ///< one an output
  const OutputAxis* axes;        ///< one an output
};

/// One sample (or one a lane) of a device's first N parameters. As a card, it gives the others as constants,
/// so that the compiler can take what depends on those alone out of the loop over samples.
template <class T, int N>
struct SampledCard {
  const SampledDevice& device;
  T varied[N];

  /// `draws.normal(dimension)` and `draws.add_row(dimension, table, sites, width, sums)` give the sample's
  /// random values.
  template <class Draws>
  WAFERFIT_INLINE SampledCard(const SamplePlan& plan, const SampledDevice& of, const Draws& draws)
      : device(of) {
    WAFERFIT_UNROLL
    for (int p = 0; p < N; ++p) {
      T sum(device.nominal[p]);
      for (int t = device.first_term[p]; t < device.first_term[p + 1]; ++t)
        sum = sum + T(plan.terms[t].loading) * draws.normal(plan.terms[t].dimension);
      varied[p] = sum;
    }
    for (int t = device.first_term[parameter_count]; t < device.end_term; ++t) {
      const Term& term = plan.terms[t];
      draws.add_row(term.dimension, plan.tables + term.table, term.sites, device.width, varied);
    }
    WAFERFIT_UNROLL
    for (int p = 0; p < N; ++p) varied[p] = max(varied[p], T(device.lowest[p]));
  }

  [[nodiscard]] WAFERFIT_INLINE T value(int p) const {
    return p < N ? varied[p < N ? p : 0] : T(device.nominal[p]);
  }
  [[nodiscard]] WAFERFIT_INLINE T unit(int /*p*/) const { return T(1.0); }
};

}  // namespace waferfit::core
