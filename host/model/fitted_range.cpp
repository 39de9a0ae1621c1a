#include "model/fitted_range.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "model/bias.hpp"
#include "model/cards.hpp"

namespace waferfit {
namespace {

// How far a card is trusted beyond its data: a step of a usual sweep, and a drawn size's rounding.
constexpr double voltage_margin = 0.1;
constexpr double size_margin = 0.01;

template <class Value>
Extent extent_of(std::span<const Bias> biases, double steps_per_unit, const Value& value) {
  const auto [low, high] = std::ranges::minmax(biases, {}, value);
  const auto rounded = [&](const Bias& bias) {
    return std::round(value(bias) * steps_per_unit) / steps_per_unit + 0.0;
  };
  return {rounded(low), rounded(high)};
}

}  // namespace

FittedRange range_of(double w, double l, std::span<const Bias> biases) {
  const auto from_source = [&](double Bias::* terminal) {
    return extent_of(biases, 1e3, [&](const Bias& bias) { return bias.*terminal - bias.vs; });
  };
  return {{w, w},
          {l, l},
          from_source(&Bias::vg),
          from_source(&Bias::vd),
          from_source(&Bias::vb),
          extent_of(biases, 10.0, [](const Bias& bias) { return bias.temp; })};
}

std::string format_range(const FittedRange& range) {
  Names parts;
  for (const RangeAxis& axis : range_axes) {
    const auto [low, high] = range.*axis.extent;
    parts.push_back(low == high ? fmt::format("{}={}", axis.name, low)
                                : fmt::format("{}={}:{}", axis.name, low, high));
  }
  return join(parts, " ");
}

Names explain_fitted_range(const ModelCard& card) {
  if (!card.fitted_on) return {"the sizes, biases and temperatures that it was fitted on are not recorded."};
  const FittedRange& range = *card.fitted_on;
  Names guessed;
  const auto single = [&](const Extent& extent, double tolerance, const char* what) {
    if (extent.high - extent.low <= tolerance) guessed.emplace_back(what);
  };
  single(range.w, 0.0, "width");
  single(range.l, 0.0, "length");
  single(range.vgs, one_voltage_span, "gate voltage");
  single(range.vds, one_voltage_span, "drain voltage");
  single(range.vbs, one_voltage_span, "body bias");
  single(range.temp, one_temperature_span, "temperature");
  Names lines{fmt::format("fitted on {} (metres, volts, Celsius).", format_range(range))};
  if (!guessed.empty())
    lines.push_back(fmt::format("at any other {} it rests on defaults, not on data.", join(guessed)));
  return lines;
}

Names axes_outside(const ModelCard& card, double w, double l, const Bias& bias) {
  if (!card.fitted_on) return {};
  const FittedRange point = range_of(w, l, {&bias, 1});
  const std::array margins{size_margin * w, size_margin * l, voltage_margin,
                           voltage_margin,  voltage_margin,  one_temperature_span};
  Names outside;
  for (std::size_t k = 0; k < range_axes.size(); ++k) {
    const Extent fitted = (*card.fitted_on).*range_axes[k].extent;
    const double value = (point.*range_axes[k].extent).low;
    if (std::max(fitted.low - value, value - fitted.high) > margins[k] * (1.0 + 1e-9))
      outside.emplace_back(range_axes[k].name);
  }
  return outside;
}

std::string extrapolation_warning(const ModelCard& card, const Names& axes) {
  return fmt::format("card '{}' is extrapolated in {}; it was fitted on {}", card.name, join(axes),
                     format_range(card.fitted_on.value_or(FittedRange{})));
}

void warn_of_extrapolation(const StatisticalModel& model, Notices& notices) {
  std::map<int, std::set<std::string>> outside;
  for (const Performance& p : model.performances()) {
    const ModelCard& card = model.cards[p.card];
    const double sign = sign_of(card.type);
    const double supply = sign * std::abs(p.bias.vg);
    const Bias farthest{p.monitor == Monitor::ioff ? 0.0 : supply, supply, 0.0,
                        p.monitor == Monitor::body_effect ? -sign * std::abs(p.bias.vb) : 0.0, p.bias.temp};
    for (const std::string& axis : axes_outside(card, p.w > 0.0 ? p.w : card.w, p.l > 0.0 ? p.l : card.l,
                                                p.monitor == Monitor::current ? p.bias : farthest))
      outside[p.card].insert(axis);
  }
  for (const auto& [card, axes] : outside)
    notices.push_back(extrapolation_warning(model.cards[card], {axes.begin(), axes.end()}));
}

}  // namespace waferfit
