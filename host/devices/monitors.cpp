#include "devices/monitors.hpp"

#include <boost/math/tools/minima.hpp>

#include <algorithm>

#include "model/cards.hpp"

namespace waferfit {
namespace {

/// A transistor with its source at 0 V, seen as an NMOS.
class Tester {
 public:
  Tester(const ModelCard& card, double celsius, const std::function<double(const Bias&)>& current)
      : card_(card), celsius_(celsius), current_(current) {}

  [[nodiscard]] double current(double vgs, double vds, double vsb = 0.0) const {
    const double sign = sign_of(card_.type);
    return sign * current_({sign * vgs, sign * vds, 0.0, -sign * vsb, celsius_});
  }

  /// The gate voltage at a constant current, by the secant method on ln I.
  [[nodiscard]] double threshold(double vds, double vsb) const {
    constexpr double first_step = 0.03;  // volts, about kT/q
    constexpr double longest_step = 0.2;
    constexpr double resolution = 1e-12;
    constexpr double least_slope = 1e-2;  // per volt; keeps a flat stretch from throwing the search
    constexpr double least_current = 1e-300;
    constexpr int most_steps = 200;
    const double target = threshold_amperes_per_square * card_.w / card_.l;
    const auto miss = [&](double vgs) {
      return std::log(std::max(current(vgs, vds, vsb), least_current) / target);
    };
    double before = first_threshold();
    double before_miss = miss(before);
    double vgs = before - first_step;
    for (int step = 0; step < most_steps && std::abs(vgs - before) > resolution; ++step) {
      const double now = miss(vgs);
      const double slope = std::max((now - before_miss) / (vgs - before), least_slope);
      before = vgs;
      before_miss = now;
      vgs -= std::clamp(now / slope, -longest_step, longest_step);
    }
    // A current that never passes the criterion leaves no threshold.
    constexpr double largest_miss = 1e-3;
    return std::abs(before_miss) < largest_miss ? vgs : std::nan("");
  }

  [[nodiscard]] double peak_transconductance(double supply, double vds) const {
    constexpr double h = 1e-3;  // volts
    constexpr int bits = 20;    // of the peak's place, which gives twice as many of its height
    const auto falling = [&](double vgs) {
      return (current(vgs - h, vds) - current(vgs + h, vds)) / (2.0 * h);
    };
    const double lowest_gate = std::min(threshold(vds, 0.0), 0.5 * supply);
    return -boost::math::tools::brent_find_minima(falling, lowest_gate, supply, bits).second;
  }

 private:
  /// A Verilog-A model's threshold may have either sign for a PMOS, or be only an offset.
  [[nodiscard]] double first_threshold() const {
    constexpr double usual_threshold = 0.5;
    const auto parameter = card_.model->find(ParameterRole::threshold);
    return parameter && card_.stated.empty() ? sign_of(card_.type) * card_[*parameter] : usual_threshold;
  }

  const ModelCard& card_;
  double celsius_;
  const std::function<double(const Bias&)>& current_;
};

}  // namespace

double measure_monitor(const ModelCard& card, Monitor monitor, const Bias& settings,
                       const std::function<double(const Bias&)>& current) {
  if (monitor == Monitor::current) return current(settings);
  const Tester tester(card, settings.temp, current);
  const double supply = std::abs(settings.vg);
  const double linear = std::abs(settings.vd);
  switch (monitor) {
    case Monitor::vt_lin: return tester.threshold(linear, 0.0);
    case Monitor::vt_sat: return tester.threshold(supply, 0.0);
    case Monitor::idsat: return tester.current(supply, supply);
    case Monitor::ioff: return tester.current(0.0, supply);
    case Monitor::gm_max: return tester.peak_transconductance(supply, linear);
    default: return tester.threshold(linear, std::abs(settings.vb)) - tester.threshold(linear, 0.0);
  }
}

}  // namespace waferfit
