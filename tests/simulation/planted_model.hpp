#pragma once

#include "propagation/surface.hpp"
#include "support/example.hpp"
#include "waferfit/statistical_model.hpp"
#include "waferfit/synthetic.hpp"

namespace waferfit::test {

/// y = linear · z + zᵀ · quadratic · z of independent unit normals z.
inline StatisticalModel surface_model(const Vector& linear, const Matrix& quadratic) {
  StatisticalModel model;
  for (Index i = 0; i < linear.size(); ++i) {
    model.parameters.push_back({fmt::format("z{}", i)});
    model.factors.push_back({fmt::format("z{}", i), Scope::die, to_std(Vector::Unit(linear.size(), i))});
  }
  model.response = outputs_of({{"y"}, Vector::Zero(1), linear.transpose(), {quadratic}});
  return model;
}

/// Cards "n" and "p" of 500 nm by 100 nm. Their thresholds move by 15 mV with this correlation of speeds, and
/// their gains by 2 % together; each device has 10 mV and 1 % of its own.
inline StatisticalModel cmos_model(double rho = 0.5) {
  StatisticalModel model;
  std::vector<Performance> currents;
  for (const Polarity type : {Polarity::nmos, Polarity::pmos}) {
    const int index = static_cast<int>(model.cards.size());
    ModelCard& card = model.cards.emplace_back(synthetic_card(type));
    card.name = type == Polarity::nmos ? "n" : "p";
    card.w = 500e-9;
    card.l = 100e-9;
    model.ensure_parameter(card.name + ".VTO");
    model.ensure_parameter(card.name + ".KP");
    const double sign = static_cast<int>(type);
    currents.push_back({card.name + "_on", index, Monitor::current, {sign, sign}});
    currents.push_back({card.name + "_low", index, Monitor::current, {0.6 * sign, 0.1 * sign}});
  }
  model.response = DeviceOutputs{currents};
  const Vector nominal = nominal_of(model);
  const double area = 500e-9 * 100e-9;
  const auto loadings = [](double a, double b, double c, double d) { return std::vector{a, b, c, d}; };
  model.factors = {{"both", Scope::die, loadings(0.015, 0, -0.015 * rho, 0)},
                   {"p_only", Scope::wafer, loadings(0, 0, 0.015 * std::sqrt(1 - rho * rho), 0)},
                   {"gain", Scope::lot, loadings(0, 0.02 * nominal(1), 0, 0.02 * nominal(3))}};
  for (Index i = 0; i < 4; ++i)
    model.factors.push_back({fmt::format("own{}", i), Scope::device,
                             to_std(Vector::Unit(4, i) * (i % 2 == 0 ? 0.01 : 0.01 * nominal(i))), area});
  return model;
}

class WithModel : public Example {
 protected:
  void use(const StatisticalModel& model) const { write("model.json", format_model(model)); }
};

}  // namespace waferfit::test
