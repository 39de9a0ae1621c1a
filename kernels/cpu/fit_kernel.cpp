// One device a lane. The vectors of a pack hold consecutive points of the same devices.

#include "cpu/pack_math.hpp"
#include "cpu/target.hpp"

namespace waferfit::cpu::WAFERFIT_TARGET {
namespace {

static_assert(depth == points_in_flight);

/// The points of a block of devices, transposed. Each segment is a header (the temperatures, then the
/// row count) and its rows; a row is a pack for each of a point's floats.
class LaneTeam {
 public:
  LaneTeam(const core::FitItem* items, int count, float* scratch) : scratch_(scratch) {
    for (int lane = 0; lane < count; ++lane) {
      if (items[lane].segment_count > segments_) segments_ = items[lane].segment_count;
    }
    float* at = scratch;
    for (int segment = 0; segment < segments_; ++segment) at = pack_segment(items, count, segment, at);
  }

  [[nodiscard]] WAFERFIT_INLINE int segment_count() const { return segments_; }
  [[nodiscard]] WAFERFIT_INLINE int rows(int segment) const { return rows_at(header(segment)); }

  [[nodiscard]] WAFERFIT_INLINE core::Temperature<Single> temperature(int segment) const {
    const float* at = header(segment);
    return {single(at, 0), single(at, 1), single(at, 2), single(at, 3), single(at, 4)};
  }

  [[nodiscard]] WAFERFIT_INLINE core::WeightedPoint<Pack> load(int segment, int row) const {
    const float* at = header(segment) + header_floats + row * row_floats;
    return {
        {field(at, 0), field(at, 1), field(at, 2), field(at, 3), field(at, 6)}, field(at, 4), field(at, 5)};
  }

  [[nodiscard]] WAFERFIT_INLINE static Single sum(const Single& x) { return x; }

 private:
  static constexpr std::ptrdiff_t stride = pack_lanes;
  static constexpr std::ptrdiff_t width = lanes;
  static constexpr std::ptrdiff_t header_floats = floats_per_point * width;
  static constexpr std::ptrdiff_t row_floats = floats_per_point * stride;

  WAFERFIT_INLINE static Pack field(const float* row, int which) {
    return WAFERFIT_TARGET::load(row + which * stride);
  }
  WAFERFIT_INLINE static Single single(const float* at, int which) {
    return WAFERFIT_TARGET::load<1>(at + which * width);
  }
  WAFERFIT_INLINE static int rows_at(const float* header) { return static_cast<int>(header[5 * width]); }

  [[nodiscard]] WAFERFIT_INLINE const float* header(int segment) const {
    const float* at = scratch_;
    for (int before = 0; before < segment; ++before) at += header_floats + rows_at(at) * row_floats;
    return at;
  }

  static core::Segment segment_of(const core::FitItem& item, int segment) {
    return segment < item.segment_count ? item.segments[segment]
                                        : core::Segment{0, 0, item.segments[0].temperature};
  }

  static float* pack_segment(const core::FitItem* items, int count, int segment, float* header) {
    int longest = 0;
    for (int lane = 0; lane < count; ++lane) {
      const core::Segment part = segment_of(items[lane], segment);
      if (part.end - part.begin > longest) longest = part.end - part.begin;
    }
    const int rows = (longest + depth - 1) / depth;
    header[5 * width] = static_cast<float>(rows);
    float* const first_row = header + header_floats;
    for (int lane = 0; lane < lanes; ++lane) {
      // Spare lanes repeat the first device, so that they finish when it does.
      pack_lane(items[lane < count ? lane : 0], segment, rows, header + lane, first_row + lane);
    }
    for (int row = 0; row < rows; ++row) {
      float* at = first_row + row * row_floats;
      const auto point = core::weigh(core::Terminals<Pack>{}, field(at, 5), field(at, 4));
      store(point.weight, at + 4 * stride);
      store(point.target, at + 5 * stride);
    }
    return first_row + rows * row_floats;
  }

  static void pack_lane(const core::FitItem& item, int segment, int rows, float* header, float* first_row) {
    const core::Segment part = segment_of(item, segment);
    const core::Temperature<float>& t = part.temperature;
    header[0] = t.thermal;
    header[width] = t.ratio;
    header[2 * width] = t.log_ratio;
    header[3 * width] = t.rise;
    header[4 * width] = t.phi_shift;
    for (int position = 0; position < rows * depth; ++position) {
      const bool real = part.begin + position < part.end;
      const int index = real ? item.index(segment, part.begin + position) : 0;
      float* at = first_row + (position / depth) * row_floats + (position % depth) * width;
      const core::Terminals<float>& bias = item.bias[index];
      at[0] = bias.gate;
      at[stride] = bias.source;
      at[2 * stride] = bias.half_vds;
      at[3 * stride] = bias.direction;
      at[6 * stride] = bias.junctions;
      at[4 * stride] = real ? item.per_floor : 0.0F;
      at[5 * stride] = static_cast<float>(item.current[index] * item.per_multiplier);
    }
  }

  const float* scratch_;
  int segments_ = 0;
};

template <int N>
__attribute__((noinline)) void fit_block(const core::FitSetup& setup, const LaneTeam& team, int count,
                                         float* records) {
  const auto result = core::DeviceFit<Single, Pack, N, LaneTeam>(setup, team).run();
  const std::ptrdiff_t record_size = core::fit_record_size(N);
  core::write_record(result, [&](int at, const Single& value) {
    float values[lanes];
    store(value, values);
    for (int lane = 0; lane < count; ++lane) records[lane * record_size + at] = values[lane];
  });
}

}  // namespace

void fit(const core::FitSetup& setup, const core::FitItem* items, int count, float* scratch, float* records) {
  const LaneTeam team(items, count, scratch);
  if (setup.width == core::common_parameters) {
    fit_block<core::common_parameters>(setup, team, count, records);
  } else if (setup.width == core::extended_parameters) {
    fit_block<core::extended_parameters>(setup, team, count, records);
  } else {
    fit_block<parameter_count>(setup, team, count, records);
  }
}

}  // namespace waferfit::cpu::WAFERFIT_TARGET
