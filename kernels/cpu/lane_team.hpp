#pragma once

// The points of one device a lane, as core::DeviceFit reads them. The vectors of a pack hold consecutive
// points of the same devices.

#include "cpu/pack_math.hpp"
#include "cpu/target.hpp"

namespace waferfit::cpu::WAFERFIT_TARGET {

static_assert(depth == points_in_row && depth == 2);

/// Each segment is a header (the temperatures, then the row count) and its rows; a row is a pack for each of
/// a point's floats.
class LaneTeam {
 public:
  struct Points {
    const float* first_row;

    WAFERFIT_INLINE core::WeightedPoint<Pack> operator[](int row) const {
      const float* at = first_row + row * row_floats;
      return {
          {field(at, gate), field(at, source), field(at, half_vds), field(at, direction), field(at, known)},
          field(at, weight),
          field(at, target)};
    }
  };

  explicit LaneTeam(float* scratch) : scratch_(scratch) {}

  /// Devices that were measured like those before them need only their currents packed.
  void take(const core::FitItem* const (&items)[lanes]) {
    bool same_grids = true;
    for (int lane = 0; lane < lanes; ++lane) {
      same_grids = same_grids && grids_[lane] == items[lane]->bias;
      grids_[lane] = items[lane]->bias;
    }
    if (!same_grids) pack_grids(items);
    for (int segment = 0; segment < segments_; ++segment) pack_currents(items, segment);
  }

  /// As many as leave half of a 32 kB cache to the points themselves.
  static constexpr int rows_in_flight(std::size_t bytes_each) {
    constexpr std::size_t room = 16384;
    return static_cast<int>(bytes_each > room / 4 ? 4 : room / bytes_each);
  }

  [[nodiscard]] WAFERFIT_INLINE int segment_count() const { return segments_; }
  [[nodiscard]] WAFERFIT_INLINE int rows(int segment) const { return rows_at(header(segment)); }

  [[nodiscard]] WAFERFIT_INLINE core::Temperature<Single> temperature(int segment) const {
    const float* at = header(segment);
    return {load<1>(at), load<1>(at + width), load<1>(at + 2 * width), load<1>(at + 3 * width),
            load<1>(at + 4 * width)};
  }

  [[nodiscard]] WAFERFIT_INLINE Points points(int segment, int row) const {
    return {header(segment) + header_floats + row * row_floats};
  }

  [[nodiscard]] WAFERFIT_INLINE static Single sum(const Single& x) { return x; }

 private:
  /// `real` is 1, and 0 for padding.
  enum Field : int { gate, source, half_vds, direction, known, weight, target, real, field_count };
  static_assert(field_count == floats_per_point);

  static constexpr std::ptrdiff_t stride = pack_lanes;
  static constexpr std::ptrdiff_t width = lanes;
  static constexpr std::ptrdiff_t header_floats = floats_per_point * width;
  static constexpr std::ptrdiff_t row_floats = floats_per_point * stride;

  WAFERFIT_INLINE static Pack field(const float* row, Field which) { return load(row + which * stride); }
  WAFERFIT_INLINE static int rows_at(const float* header) { return static_cast<int>(header[5 * width]); }
  WAFERFIT_INLINE static float* point_at(float* header, int lane, unsigned position) {
    return header + header_floats + (position / depth) * row_floats + (position % depth) * width + lane;
  }

  [[nodiscard]] WAFERFIT_INLINE float* header(int segment) const {
    float* at = scratch_;
    for (int before = 0; before < segment; ++before) at += header_floats + rows_at(at) * row_floats;
    return at;
  }

  static core::Segment segment_of(const core::FitItem& item, int segment) {
    return segment < item.segment_count ? item.segments[segment]
                                        : core::Segment{0, 0, item.segments[0].temperature};
  }

  void pack_grids(const core::FitItem* const (&items)[lanes]) {
    segments_ = 0;
    for (const core::FitItem* item : items) {
      if (item->segment_count > segments_) segments_ = item->segment_count;
    }
    for (int segment = 0; segment < segments_; ++segment) {
      int longest = 0;
      for (const core::FitItem* item : items) {
        const core::Segment part = segment_of(*item, segment);
        if (part.end - part.begin > longest) longest = part.end - part.begin;
      }
      const int rows = (longest + depth - 1) / depth;
      header(segment)[5 * width] = static_cast<float>(rows);
      for (int lane = 0; lane < lanes; ++lane) pack_grid(*items[lane], segment, header(segment), lane);
    }
  }

  static void pack_grid(const core::FitItem& item, int segment, float* header, int lane) {
    const core::Segment part = segment_of(item, segment);
    const core::Temperature<float>& t = part.temperature;
    header[lane] = t.thermal;
    header[lane + width] = t.ratio;
    header[lane + 2 * width] = t.log_ratio;
    header[lane + 3 * width] = t.rise;
    header[lane + 4 * width] = t.phi_shift;
    const int positions = rows_at(header) * depth;
    for (int position = 0; position < positions; ++position) {
      const bool measured = part.begin + position < part.end;
      const core::Terminals<float>& bias =
          item.bias[measured ? item.index(segment, part.begin + position) : 0];
      float* at = point_at(header, lane, position);
      at[gate * stride] = bias.gate;
      at[source * stride] = bias.source;
      at[half_vds * stride] = bias.half_vds;
      at[direction * stride] = bias.direction;
      at[known * stride] = bias.known;
      at[target * stride] = 0.0F;
      at[real * stride] = measured ? 1.0F : 0.0F;
    }
  }

  void pack_currents(const core::FitItem* const (&items)[lanes], int segment) {
    float* const start = header(segment);
    float per_floor[lanes];
    for (int lane = 0; lane < lanes; ++lane) {
      const core::FitItem item = *items[lane];
      const core::Segment part = segment_of(item, segment);
      per_floor[lane] = item.per_floor;
      float* const column = point_at(start, lane, 0) + target * stride;
      const auto put = [&](std::ptrdiff_t offset, int index) {
        column[offset] = static_cast<float>(item.current[index] * item.per_multiplier);
      };
      std::ptrdiff_t row = 0;
      for (int position = part.begin; position < part.end; position += depth, row += row_floats) {
        put(row, item.index(segment, position));
        if (position + 1 < part.end) put(row + width, item.index(segment, position + 1));
      }
    }
    const int rows = rows_at(start);
    for (int row = 0; row < rows; ++row) {
      float* at = start + header_floats + row * row_floats;
      const auto point =
          core::weigh(core::Terminals<Pack>{}, field(at, target), field(at, real) * Pack(load<1>(per_floor)));
      store(point.weight, at + weight * stride);
      store(point.target, at + target * stride);
    }
  }

  float* scratch_;
  const core::Terminals<float>* grids_[lanes]{};
  int segments_ = 0;
};

}  // namespace waferfit::cpu::WAFERFIT_TARGET
