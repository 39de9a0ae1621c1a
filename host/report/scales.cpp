#include "report/scales.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "report/html.hpp"

namespace waferfit {

AxisScale::AxisScale(const Axis& axis, Interval range, bool padded, int most_ticks)
    : logarithmic_(axis.kind == Axis::logarithmic) {
  if (!(range.low <= range.high)) range = {1.0, 1.0};
  low_ = logarithmic_ ? std::log10(range.low) : range.low;
  high_ = logarithmic_ ? std::log10(range.high) : range.high;
  const bool flat = high_ - low_ <= 1e-9 * std::abs(high_);
  const double margin = flat ? (high_ == 0.0 || logarithmic_ ? 1.0 : 0.05 * std::abs(high_))
                             : (padded ? 0.05 * (high_ - low_) : 0.0);
  low_ -= margin;
  high_ += margin;
  label = fmt::format("{} ({})", axis.name, axis.unit.empty() ? "1" : axis.unit);
  if (logarithmic_) {
    add_logarithmic_ticks(most_ticks);
  } else {
    add_linear_ticks(axis, most_ticks);
  }
}

double AxisScale::position(double value) const {
  return ((logarithmic_ ? std::log10(value) : value) - low_) / (high_ - low_);
}

void AxisScale::add_linear_ticks(const Axis& axis, int most_ticks) {
  const double size = std::max(std::abs(low_), std::abs(high_));
  const auto [scale, prefix] = si_prefix(size >= 0.1 && size < 1e4 ? 1.0 : size);
  const bool takes_prefix = !axis.unit.empty() && is_letter(axis.unit[0]) && axis.unit.size() < 6;
  if (scale != 1.0)
    label = takes_prefix ? fmt::format("{} ({}{})", axis.name, prefix, axis.unit)
                         : fmt::format("{} ({})", axis.name, trim(fmt::format("{:g} {}", scale, axis.unit)));
  // Many digits a label leave room for fewer labels.
  const double rough = (high_ - low_) / (high_ - low_ < 0.01 * size ? 3.0 : most_ticks);
  double step = std::pow(10.0, std::floor(std::log10(rough)));
  step *= rough > 5.0 * step ? 10.0 : (rough > 2.0 * step ? 5.0 : 2.0);
  if (axis.kind == Axis::index && high_ - low_ >= 1.0) step = std::max(step, 1.0);
  const double first = std::ceil(low_ / step - 1e-9);
  for (int k = 0; k < 20 && (first + k) * step <= high_ + 1e-9 * step; ++k)
    ticks.push_back({(first + k) * step, fmt::format("{:.7g}", (first + k) * step / scale + 0.0)});
}

void AxisScale::add_logarithmic_ticks(int most_ticks) {
  const int stride = static_cast<int>(std::ceil((high_ - low_) / most_ticks));
  for (int power = static_cast<int>(std::floor(low_ / stride)) * stride; power <= high_; power += stride) {
    for (const int digit : {1, 2, 5}) {
      const double value = digit * std::pow(10.0, power);
      if (position(value) >= 0.0 && position(value) <= 1.0 && (digit == 1 || high_ - low_ < 2.0))
        ticks.push_back({value, fmt::format("{}e{}", digit, power)});
    }
  }
}

ColourScale ColourScale::spanning(const std::vector<double>& values, bool diverging) {
  const std::vector<double> finite = finite_only(values);
  const Interval range{quantile(finite, 0.005), quantile(finite, 0.995)};
  const double reach = std::max(std::abs(range.low), std::abs(range.high));
  return {diverging ? Interval{-reach, reach} : range, diverging};
}

std::string ColourScale::colour(double value) const {
  using Stops = std::array<std::array<double, 3>, 7>;
  constexpr Stops viridis{{{68, 1, 84},
                           {68, 58, 131},
                           {49, 104, 142},
                           {33, 145, 140},
                           {53, 183, 121},
                           {144, 215, 67},
                           {253, 231, 37}}};
  constexpr Stops blue_orange{{{20, 70, 140},
                               {70, 135, 195},
                               {165, 200, 228},
                               {246, 246, 246},
                               {250, 200, 140},
                               {225, 130, 35},
                               {150, 70, 5}}};
  if (std::isnan(value)) return "#ccc";
  const double at =
      6.0 * (range.high > range.low ? std::clamp((value - range.low) / (range.high - range.low), 0.0, 1.0)
                                    : (diverging ? 0.5 : 0.0));
  const auto stop = std::min(static_cast<std::size_t>(at), std::size_t{5});
  const Stops& stops = diverging ? blue_orange : viridis;
  std::string code = "#";
  for (std::size_t k = 0; k < 3; ++k)
    code += fmt::format(
        "{:02x}", std::lround(std::lerp(stops[stop][k], stops[stop + 1][k], at - static_cast<double>(stop))));
  return code;
}

std::string_view series_colour(std::size_t index) {
  constexpr std::array<std::string_view, 7> colours{"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                                    "#e69f00", "#56b4e9", "#222"};
  return colours[index % colours.size()];
}

}  // namespace waferfit
