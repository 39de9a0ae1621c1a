#include "propagation/monitors.hpp"

#include <boost/math/tools/minima.hpp>

#include <set>

#include "model/evaluate.hpp"
#include "model/fitted_range.hpp"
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

void warn_of_extrapolation(const StatisticalModel& model, Notices& notices) {
  const auto* response = std::get_if<EkvResponseSpec>(&model.response);
  if (response == nullptr) return;
  std::map<int, std::set<std::string>> outside;
  for (const Performance& p : response->performances) {
    const Card& card = model.cards[p.card];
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

std::string_view unit_of(Monitor monitor) {
  if (monitor == Monitor::gm_max) return "S";
  return monitor == Monitor::current || monitor == Monitor::idsat || monitor == Monitor::ioff ? "A" : "V";
}

}  // namespace waferfit
