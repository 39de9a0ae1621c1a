#include "pipeline/workload.hpp"

#include "extraction/curve_fit.hpp"
#include "model/bias.hpp"
#include "model/evaluate.hpp"
#include "model/parameters.hpp"
#include "simulation/monte_carlo.hpp"
#include "simulation/synthetic_wafer.hpp"
#include "support/parallel.hpp"
#include "support/random.hpp"

namespace waferfit {
namespace {

Vector workload_sigmas(const Card& card) {
  return values_of(card, FitOptions{}.free).cwiseAbs().cwiseProduct(to_vector({0.04, 0.03, 0.05, 0.06}));
}

}  // namespace

Card workload_card() {
  Card card = synthetic_cards({}).front();
  card[Parameter::leta] = 0.1;
  return card;
}

Measurements workload_devices(const Card& card, std::size_t count, std::uint64_t seed) {
  const auto grid = std::make_shared<std::vector<Bias>>();
  for (int drain = 1; drain <= 10; ++drain) {
    for (int gate = 1; gate <= 10; ++gate)
      grid->push_back({sign_of(card.type) * gate / 10.0, sign_of(card.type) * drain / 10.0});
  }
  Measurements measurements{std::vector<Device>(count), {}};
  const Vector sigmas = workload_sigmas(card);
  parallel_for(count, [&](std::size_t i) {
    RandomStream random(seed, i);
    Vector shifts = sigmas;
    for (double& shift : shifts) shift *= random.normal();
    Device& device = measurements.devices[i];
    device.dut = std::to_string(i);
    device.type = card.type;
    device.w = card.w;
    device.l = card.l;
    device.bias = grid;
    device.id = to_std(drain_currents(shifted(card, FitOptions{}.free, shifts), *grid));
    for (double& current : device.id) current *= 1.0 + SynthOptions{}.noise * random.normal();
  });
  return measurements;
}

StatisticalModel workload_model(const Card& card) {
  StatisticalModel model;
  model.cards = {card};
  EkvResponseSpec response;
  const double sign = sign_of(card.type);
  for (const auto& [vg, vd] : {std::pair(0.5, 0.1), {0.5, 1.0}, {1.0, 0.2}, {1.0, 1.0}, {1.0, 0.1}}) {
    const Bias bias{sign * vg, sign * vd};
    response.performances.push_back({fmt::format("id({})", describe(bias)), 0, Monitor::current, bias});
  }
  model.response = response;
  for (const std::string& name : names_of(FitOptions{}.free)) model.ensure_parameter(name);
  const Matrix covariance = workload_sigmas(card).cwiseAbs2().asDiagonal();
  model.add_factors("die", Scope::die, 0.25 * covariance);
  model.add_factors("mismatch", Scope::device, covariance, card.w * card.l);
  return model;
}

double fit_deviation(const Card& card, const DeviceList& devices, std::span<const DeviceFit> fits,
                     std::size_t count) {
  const std::vector<Parameter> free = FitOptions{}.free;
  double worst = 0.0;
  for (std::size_t i = 0; i < std::min(count, devices.size()); ++i) {
    if (fits[i].status != FitStatus::ok) return infinity;
    Card reference = card;
    fit_curve(reference, curve_of(*devices[i], 0.0), free, Loss::squares, 100);
    worst = std::max(
        worst,
        (to_vector(fits[i].values).cwiseQuotient(values_of(reference, free)).array() - 1.0).abs().maxCoeff());
  }
  return worst;
}

double sampling_deviation(const StatisticalModel& model, Engine& engine, std::uint64_t samples) {
  const auto response = make_response(model);
  Experiment experiment = experiment_of(model, *response);
  Cluster alone;
  const Tally fused = run_monte_carlo(experiment, {.samples = samples}, engine, alone);
  experiment.fused = nullptr;
  const Tally reference = run_monte_carlo(experiment, {.samples = samples}, engine, alone);
  double worst = 0.0;
  for (int i = 0; i < std::ssize(experiment.outputs); ++i) {
    const double deviation =
        std::max(std::abs(fused.mean(i) - reference.mean(i)), std::abs(fused.sd(i) - reference.sd(i))) /
        reference.sd(i);
    worst = std::isnan(deviation) ? infinity : std::max(worst, deviation);
  }
  return worst;
}

}  // namespace waferfit
