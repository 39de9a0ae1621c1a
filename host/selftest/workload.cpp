#include "selftest/workload.hpp"

#include "devices/ekv/parameters.hpp"
#include "extraction/curve_fit.hpp"
#include "model/bias.hpp"
#include "model/cards.hpp"
#include "simulation/monte_carlo.hpp"
#include "support/fail.hpp"
#include "support/parallel.hpp"
#include "support/random.hpp"
#include "waferfit/synthetic.hpp"

namespace waferfit {
namespace {

Vector workload_sigmas(const ModelCard& card) {
  return values_of(card, usual_fit(card).free).cwiseAbs().cwiseProduct(to_vector({0.04, 0.03, 0.05, 0.06}));
}

}  // namespace

ModelCard workload_card() {
  ModelCard card = synthetic_card(Polarity::nmos);
  card.w = 120e-9;
  card.l = 60e-9;
  card[ekv::leta] = 0.1;
  return card;
}

Measurements workload_devices(const ModelCard& card, std::size_t count, std::uint64_t seed) {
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
    device.id = to_std(drain_currents(shifted(card, usual_fit(card).free, shifts), *grid));
    for (double& current : device.id) current *= 1.0 + SynthOptions{}.noise * random.normal();
  });
  return measurements;
}

StatisticalModel workload_model(const ModelCard& card) {
  StatisticalModel model;
  model.cards = {card};
  DeviceOutputs response;
  const double sign = sign_of(card.type);
  for (const auto& [vg, vd] : {std::pair(0.5, 0.1), {0.5, 1.0}, {1.0, 0.2}, {1.0, 1.0}, {1.0, 0.1}}) {
    const Bias bias{sign * vg, sign * vd};
    response.performances.push_back({fmt::format("id({})", describe(bias)), 0, Monitor::current, bias});
  }
  model.response = response;
  for (const std::string& name : names_of(*card.model, usual_fit(card).free)) model.ensure_parameter(name);
  const Matrix covariance = workload_sigmas(card).cwiseAbs2().asDiagonal();
  add_factors(model, "die", Scope::die, 0.25 * covariance);
  add_factors(model, "mismatch", Scope::device, covariance, card.w * card.l);
  return model;
}

double fit_deviation(const ModelCard& card, const DeviceList& devices, std::span<const DeviceFit> fits,
                     std::size_t count) {
  const ParameterList free = usual_fit(card).free;
  double worst = 0.0;
  for (std::size_t i = 0; i < std::min(count, devices.size()); ++i) {
    if (fits[i].status != FitStatus::ok) return infinity;
    ModelCard reference = card;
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
