#include "propagation/monitors.hpp"

#include <boost/math/tools/minima.hpp>

#include "model/evaluate.hpp"
#include "model/parameters.hpp"

namespace waferfit {
namespace {

/// A transistor with its source at 0 V, seen as an NMOS.
class Bench {
 public:
  Bench(const Card& card, double celsius)
      : card_(card),
        structure_(structure_of(card, card.w, card.l)),
        transistor_(transistor_of(card, structure_, celsius)) {}

  [[nodiscard]] double current(double vgs, double vds, double vsb = 0.0) const {
    return core::current_at(transistor_, structure_, core::terminals<double>(1.0, vgs, vds, 0.0, -vsb)).value;
  }

  /// The gate voltage at 100 nA · W / L, by the secant method on ln I.
  [[nodiscard]] double threshold(double vds, double vsb) const {
    const double target = 1e-7 * card_.w / card_.l;
    const auto miss = [&](double vgs) { return std::log(std::max(current(vgs, vds, vsb), 1e-300) / target); };
    double before = sign_of(card_.type) * card_[Parameter::vto];
    double before_miss = miss(before);
    double vgs = before - 0.03;
    for (int step = 0; step < 200 && std::abs(vgs - before) > 1e-12; ++step) {
      const double now = miss(vgs);
      const double slope = std::max((now - before_miss) / (vgs - before), 1e-2);
      before = vgs;
      before_miss = now;
      vgs -= std::clamp(now / slope, -0.2, 0.2);
    }
    return vgs;
  }

  [[nodiscard]] double peak_transconductance(double supply, double vds) const {
    constexpr double h = 1e-3;
    const auto falling = [&](double vgs) {
      return (current(vgs - h, vds) - current(vgs + h, vds)) / (2.0 * h);
    };
    return -boost::math::tools::brent_find_minima(falling, std::min(threshold(vds, 0.0), 0.5 * supply),
                                                  supply, 20)
                .second;
  }

 private:
  const Card& card_;
  core::Structure structure_;
  core::Transistor<double> transistor_;
};

}  // namespace

double measure(const Card& card, Monitor monitor, const Bias& bias) {
  if (monitor == Monitor::current) return drain_current(card, card.w, card.l, bias);
  const Bench bench(card, bias.temp);
  const double supply = std::abs(bias.vg);
  const double linear = std::abs(bias.vd);
  switch (monitor) {
    case Monitor::vt_lin: return bench.threshold(linear, 0.0);
    case Monitor::vt_sat: return bench.threshold(supply, 0.0);
    case Monitor::idsat: return bench.current(supply, supply);
    case Monitor::ioff: return bench.current(0.0, supply);
    case Monitor::gm_max: return bench.peak_transconductance(supply, linear);
    default: return bench.threshold(linear, std::abs(bias.vb)) - bench.threshold(linear, 0.0);
  }
}

std::string_view unit_of(Monitor monitor) {
  if (monitor == Monitor::gm_max) return "S";
  return monitor == Monitor::current || monitor == Monitor::idsat || monitor == Monitor::ioff ? "A" : "V";
}

}  // namespace waferfit
