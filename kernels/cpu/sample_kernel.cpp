// One sample a lane. A tile of samples is drawn, then evaluated, then summed, all within the L1 cache.

#include "cpu/pack_math.hpp"
#include "cpu/target.hpp"

namespace waferfit::cpu::WAFERFIT_TARGET {

void fit(const core::FitSetup& setup, const core::FitItem* items, int count, float* scratch, float* records);

namespace {

using core::SumLayout;
constexpr std::ptrdiff_t tile = tile_samples;

/// A normal dimension's row holds z; a site dimension's holds the bits of its coordinate.
void draw_tile(const core::SamplePlan& plan, std::uint64_t first, float* draws) {
  const core::Sampler& sampler = plan.sampler;
  for (int block = 0; 4 * block < plan.dimensions; ++block) {
    std::uint32_t words[4][tile];
    for (int at = 0; at < tile; at += pack_lanes) {
      const core::Words<WordPack> counter{
          {WordPack(static_cast<std::uint32_t>(block)), WordPack(0U),
           count_from(static_cast<std::uint32_t>(first) + static_cast<std::uint32_t>(at)),
           WordPack(static_cast<std::uint32_t>(first >> 32U))}};
      const core::Words<WordPack> random = core::philox(counter, sampler.seed);
      for (int k = 0; k < 4; ++k) store(random.word[k], words[k] + at);
    }
    for (int dimension = 4 * block; dimension < 4 * block + 4 && dimension < plan.dimensions; ++dimension) {
      std::uint32_t* coordinates = words[dimension % 4];
      float* row = draws + dimension * tile;
      for (unsigned i = 0; sampler.design != core::Design::philox && i < tile && first + i < sampler.samples;
           ++i) {
        coordinates[i] = core::design_coordinate(sampler, first + i, dimension, coordinates[i]);
      }
      if (dimension >= sampler.normal_dimensions) {
        memcpy(row, coordinates, tile * sizeof(float));
        continue;
      }
      for (int i = 0; i < tile; ++i) row[i] = core::signed_tail(coordinates[i]);
      for (int at = 0; at < tile; at += pack_lanes) store(core::normal_quantile(load(row + at)), row + at);
    }
  }
}

struct TileDraws {
  const float* first_row;

  [[nodiscard]] WAFERFIT_INLINE Pack normal(int dimension) const {
    return load(first_row + dimension * tile);
  }

  [[nodiscard]] WAFERFIT_INLINE Pack lookup(int dimension, const float* table, int sites) const {
    return look_up(first_row + dimension * tile, table, sites);
  }
};

struct TileStore {
  float* first_row;
  WAFERFIT_INLINE void operator()(int output, const Pack& current) const {
    store(current, first_row + output * tile);
  }
};

/// The device is a copy, so that the compiler knows that storing a result does not change it.
template <int N>
__attribute__((noinline)) void evaluate_tile(const core::SamplePlan& plan, const core::SampledDevice device,
                                             const float* draws, float* values) {
  for (int at = 0; at < tile; at += pack_lanes)
    core::evaluate_device<Pack, N>(plan, device, TileDraws{draws + at}, TileStore{values + at});
}

WAFERFIT_INLINE double total(const Pack& x) {
  return static_cast<double>(hn::GetLane(hn::SumOfLanes(FloatTag(), accumulate(Single(0.0), x).part[0])));
}

/// Counts and bins one output's row, then replaces it by standardised values, 0 beyond `count`.
void sum_output(const core::OutputAxis& axis, int count, float* row, float* passed, double* sums,
                std::uint64_t* histogram) {
  const auto origin = static_cast<float>(axis.origin);
  const auto per_unit = static_cast<float>(axis.per_unit);
  int bins[tile];
  for (int i = 0; i < tile; ++i)
    bins[i] = core::histogram_bin((row[i] - origin) * per_unit, axis.first_key, axis.shift);
  for (int i = 0; i < count; ++i) ++histogram[bins[i]];

  Pack moments[SumLayout::per_output];
  core::clear_moments(moments);
  for (int at = 0; at < tile; at += pack_lanes) {
    const Pack value = load(row + at);
    const Pack real = load(passed + tile + at);
    const Pack outside =
        select(value < Pack(axis.lower_limit) || value > Pack(axis.upper_limit), real, Pack(0.0));
    store(max(load(passed + at) - outside, Pack(0.0)), passed + at);
    moments[SumLayout::outside] = moments[SumLayout::outside] + outside;
    const Pack standard = (value - Pack(axis.centre)) * Pack(axis.per_scale) * real;
    core::add_moments(standard, moments);
    store(standard, row + at);
  }
  for (int which = 0; which <= SumLayout::outside; ++which) sums[which] += total(moments[which]);
  for (int k = 0; k < depth; ++k) {
    const auto low = hn::GetLane(hn::MinOfLanes(FloatTag(), moments[SumLayout::lowest].part[k]));
    const auto high = hn::GetLane(hn::MaxOfLanes(FloatTag(), moments[SumLayout::highest].part[k]));
    sums[SumLayout::lowest] = core::min(sums[SumLayout::lowest], static_cast<double>(low));
    sums[SumLayout::highest] = core::max(sums[SumLayout::highest], static_cast<double>(high));
  }
}

double dot(const float* a, const float* b) {
  Pack sum(0.0);
  for (int at = 0; at < tile; at += pack_lanes) sum = sum + load(a + at) * load(b + at);
  return total(sum);
}

void simulate(const core::SamplePlan& plan, std::uint64_t chunk, float* scratch, double* sums,
              std::uint64_t* histograms) {
  const SumLayout& layout = plan.layout;
  float* values = scratch + plan.dimensions * tile;
  float* passed = values + layout.outputs * tile;
  float* real = passed + tile;  // 1 for the samples that were asked for
  for (int at = 0; at < layout.size(); ++at) sums[at] = 0.0;

  const std::uint64_t chunk_end = (chunk + 1) * core::chunk_samples;
  const std::uint64_t end = chunk_end < plan.sampler.samples ? chunk_end : plan.sampler.samples;
  for (std::uint64_t first = chunk * core::chunk_samples; first < end; first += tile) {
    const int count = end - first < tile ? static_cast<int>(end - first) : tile_samples;
    draw_tile(plan, first, scratch);
    for (int d = 0; d < plan.device_count; ++d) {
      const bool common = core::varies_only_leading<core::common_parameters>(plan.devices[d]);
      (common ? evaluate_tile<core::common_parameters>
              : evaluate_tile<parameter_count>)(plan, plan.devices[d], scratch, values);
    }
    for (int i = 0; i < tile; ++i) passed[i] = real[i] = i < count ? 1.0F : 0.0F;
    for (int output = 0; output < layout.outputs; ++output) {
      float* row = values + output * tile;
      sum_output(plan.axes[output], count, row, passed, sums + SumLayout::moment(output, SumLayout::first),
                 histograms + std::ptrdiff_t{output} * core::histogram_bins);
      for (int other = layout.pairs ? 0 : output; other <= output; ++other) {
        sums[layout.product(output, other)] += dot(row, values + other * tile);
      }
    }
    sums[SumLayout::passed] += dot(passed, real);
  }
}

}  // namespace

#define WAFERFIT_QUOTE(name) #name
#define WAFERFIT_NAME(name) WAFERFIT_QUOTE(name)
extern const Target target;
const Target target{WAFERFIT_NAME(WAFERFIT_TARGET), lanes, fit, simulate};

}  // namespace waferfit::cpu::WAFERFIT_TARGET
