#pragma once

// A few synthetic devices, and ways to write them down.

#include <functional>

#include "support/harness.hpp"
#include "waferfit/measurements.hpp"

namespace waferfit::test {

struct SamplePoint {
  int die;
  std::string dut;
  double vg;
  double vd;
  double id;
};

inline std::vector<SamplePoint> sample_points() {
  std::vector<SamplePoint> points;
  for (const int die : {1, 2}) {
    for (const int device : {1, 2}) {
      for (const double vd : {0.1, 1.0}) {
        for (const double vg : {0.25, 0.5, 0.75, 1.0}) {
          const int nanoamperes = static_cast<int>(1e5 * vg * vg * vd) + 100 * die + 7 * device;
          points.push_back(
              {die, fmt::format("µ{}", device), vg, vd, std::stod(fmt::format("{}e-9", nanoamperes))});
        }
      }
    }
  }
  return points;
}

using RowText = std::function<std::string(const SamplePoint&)>;

inline std::string table_of(std::string_view header, const RowText& row) {
  std::string text = fmt::format("{}\n", header);
  for (const SamplePoint& point : sample_points()) text += row(point) + "\n";
  return text;
}

inline constexpr std::string_view clean_header = "die_x,die_y,dut,w,l,vg,vd,id";

inline std::string clean_row(const SamplePoint& p) {
  return fmt::format("{},0,{},2e-6,1.3e-7,{},{},{}", p.die, p.dut, p.vg, p.vd, p.id);
}

inline std::string clean_table() { return table_of(clean_header, clean_row); }

inline std::string replaced(std::string text, std::string_view from, std::string_view to) {
  for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size())
    text.replace(at, from.size(), to);
  return text;
}

/// All that was understood, to twelve digits, so that two readings compare as text.
inline std::string describe(const Measurements& measurements, bool with_names = true) {
  std::string text;
  for (const Device& device : measurements.devices) {
    if (with_names)
      text += fmt::format("{}|{}|{}|{}|{}|", device.lot, device.wafer, device.die_x.value, device.die_y.value,
                          device.dut);
    text +=
        fmt::format("{} {:.12g} {:.12g} {}\n", static_cast<int>(device.type), device.w, device.l, device.m);
    for (std::size_t i = 0; i < device.id.size(); ++i) {
      const Bias& b = (*device.bias)[i];
      text += fmt::format(" {:.12g} {:.12g} {:.12g} {:.12g} {:.12g} {:.12g}\n", b.vg + 0.0, b.vd + 0.0,
                          b.vs + 0.0, b.vb + 0.0, b.temp, device.id[i]);
    }
  }
  return text;
}

class Reading : public InFolder {
 protected:
  [[nodiscard]] Measurements measurements(std::string_view text, const ReadOptions& options = {}) const {
    return read_measurements({write("data.csv", text)}, options);
  }
  [[nodiscard]] std::string clean() const { return describe(measurements(clean_table())); }
  void expect_like_clean(std::string_view text, const ReadOptions& options = {}) const {
    EXPECT_EQ(describe(measurements(text, options)), clean()) << text;
  }
  [[nodiscard]] std::string complaint(std::string_view text, const ReadOptions& options = {}) const {
    return error_of([&] { std::ignore = measurements(text, options); });
  }
};

}  // namespace waferfit::test
