#include "backend/suite.hpp"

#include <set>

#include "backend/graph_programs.hpp"
#include "cpu/cpu_engine.hpp"
#include "devices/ekv/sample_plan.hpp"
#include "extraction/curve_fit.hpp"
#include "model/cards.hpp"
#include "selftest/workload.hpp"
#include "simulation/draws.hpp"
#include "support/harness.hpp"
#include "support/property.hpp"

namespace waferfit::test {

Measurements ragged_devices(const ModelCard& card, std::size_t count) {
  Measurements measurements = workload_devices(card, count);
  for (std::size_t i = 0; i < count; ++i) {
    Device& device = measurements.devices[i];
    RandomStream random(5, i);
    const double kept = between(random, 0.3, 1.0);
    std::vector<Bias> grid;
    std::vector<double> currents;
    for (std::size_t k = 0; k < device.id.size(); ++k) {
      if (random.uniform() > kept && k % 9 != 0) continue;
      const Bias cold = (*device.bias)[k];
      grid.push_back({cold.vg, cold.vd, 0.0, 0.0, i % 3 == 0 && k >= 70 ? 40.0 : cold.temp});
      currents.push_back((i % 9 == 4 ? 1e-9 : 1.0) * device.id[k] *
                         drain_current(card, card.w, card.l, grid.back()) /
                         drain_current(card, card.w, card.l, cold));
    }
    device.bias = std::make_shared<const std::vector<Bias>>(grid);
    device.id = currents;
  }
  return measurements;
}

DeviceList list_of(const Measurements& measurements) {
  return group_devices(measurements.devices).begin()->second;
}

void expect_identical(const std::vector<DeviceFit>& a, const std::vector<DeviceFit>& b) {
  ASSERT_EQ(a.size(), b.size());
  for (std::size_t i = 0; i < a.size(); ++i) {
    EXPECT_EQ(a[i].values, b[i].values) << "device " << i;
    EXPECT_EQ(a[i].covariance, b[i].covariance) << "device " << i;
  }
}

Tally simulate_model(const StatisticalModel& model, Engine& engine, const MonteCarloOptions& options) {
  const auto response = make_response(model);
  Cluster alone;
  return run_monte_carlo(experiment_of(model, *response, options.design), options, engine, alone);
}

namespace {

class EveryBackend : public ::testing::TestWithParam<BackendUnderTest> {
 protected:
  void SetUp() override {
    if (!GetParam().has_hardware()) GTEST_SKIP() << "this machine lacks the hardware";
    engine = GetParam().make();
  }
  [[nodiscard]] static std::size_t scaled(std::size_t usual, std::size_t emulated) {
    return GetParam().slow ? emulated : usual;
  }

  std::unique_ptr<Engine> engine;
  ModelCard card = workload_card();
};

/// The reference currents of one card as a model with a size and a bias for each output.
StatisticalModel reference_model(const Csv& table, const ModelCard& card, std::vector<double>& expected) {
  const auto column = [&](const char* name) { return table.numbers(name, {{"card", card.name}}); };
  const std::array columns{column("vg"),     column("vd"),  column("vs"),  column("vb"),
                           column("temp_c"), column("w_m"), column("l_m"), column("id_a")};
  DeviceOutputs response;
  for (std::size_t i = 0; i < columns[0].size(); ++i) {
    if (std::abs(columns[7][i]) < 1e-12 || std::abs(columns[1][i] - columns[2][i]) < 0.99e-3) continue;
    response.performances.push_back(
        {std::to_string(i),
         0,
         Monitor::current,
         {columns[0][i], columns[1][i], columns[2][i], columns[3][i], columns[4][i]},
         columns[5][i],
         columns[6][i]});
    expected.push_back(columns[7][i]);
  }
  return {{}, {card}, {}, {}, {}, response};
}

TEST_P(EveryBackend, AVerilogAModelMeetsItsClosedFormAndFailsPointByPoint) {
  const ModelCard model = degenerated_card();
  // The second point takes the root of a negative number, and the third's node is too far off to be reached.
  const std::vector<Bias> biases{{0.9, 1.0}, {0.9, 1.0, 0.0, 2.0}, {1e30, 1.0}, {3.0, 1.0}};
  constexpr int devices = 40;
  for (const bool single : {false, true}) {
    const std::vector<double> rows = currents_and_slopes(model, {"VT"}, biases, devices, single, *engine);
    const double* row = rows.data();
    for (int device = 0; device < devices; ++device) {
      for (const Bias& bias : biases) {
        const double rs = model["RS"];
        const double drive = bias.vg - model["VT"] * (1.0 + 0.01 * device);
        const double root = std::sqrt(1.0 + 2.0 * model["GAIN"] * rs * drive);
        const double current = square(root - 1.0) / (2.0 * model["GAIN"] * rs * rs);
        if (bias.vb > 1.0 || bias.vg > 100.0) {
          EXPECT_TRUE(std::isnan(row[0]));
        } else {
          EXPECT_NEAR(row[0] / current, 1.0, single ? 1e-5 : 1e-12);
          EXPECT_NEAR(row[1] * rs / (1.0 / root - 1.0), 1.0, single ? 1e-3 : 1e-6);
        }
        row += 2;
      }
    }
  }
}

TEST_P(EveryBackend, CurrentsAreWithinTheStatedErrorOfTheReference) {
  const Csv table(source_folder / "tests/fixtures/ekv_reference_currents.csv");
  std::vector<double> errors;
  std::vector<double> at_a_millivolt;  // where the forward and the reverse current nearly cancel
  for (const auto& [name, reference] : reference_cards()) {
    std::vector<double> expected;
    const StatisticalModel model = reference_model(table, reference, expected);
    const Tally tally = simulate_model(model, *engine, {.samples = 2});
    for (int i = 0; i < std::ssize(expected); ++i) {
      const Bias& bias = model.performances()[i].bias;
      (std::abs(bias.vd - bias.vs) < 2e-3 ? at_a_millivolt : errors)
          .push_back(std::abs(tally.mean(i) / expected[i] - 1.0));
    }
  }
  figure("{} points, median error {:.1e}, worst {:.1e}; at 1 mV {:.1e}", errors.size(), median(errors),
         std::ranges::max(errors), std::ranges::max(at_a_millivolt));
  EXPECT_GT(errors.size(), 1500);
  EXPECT_LT(median(errors), 2e-6);
  EXPECT_LT(std::ranges::max(errors), 5e-5);
  EXPECT_LT(std::ranges::max(at_a_millivolt), 3e-4);
}

TEST_P(EveryBackend, FitsOfARaggedBatchMatchDoublePrecision) {
  const Measurements wafer = ragged_devices(card, scaled(1001, 21));
  const DeviceList devices = list_of(wafer);
  const std::vector<DeviceFit> fits = fit_group(card, devices, usual_fit(card), *engine);
  for (std::size_t i = 0; i < devices.size(); ++i) {
    ASSERT_EQ(fits[i].status, i % 9 == 4 ? FitStatus::dead : FitStatus::ok) << "device " << i;
    if (i % 9 == 4) continue;
    EXPECT_LT(fit_deviation(card, {devices[i]}, std::span(fits).subspan(i, 1), 1), 1e-4) << "device " << i;
    const ModelCard fitted = fitted_card(card, usual_fit(card).free, fits[i]);
    const Curve curve = curve_of(*devices[i], 0.0);
    EXPECT_NEAR(fits[i].rms, fit_rms(fitted, curve), 1e-3 * fits[i].rms);
    const Spectrum parts = scaled_singular_values(weighted_jacobian(fitted, curve, usual_fit(card).free));
    EXPECT_NEAR(fits[i].condition, parts.values(0) / parts.values(3), 0.01 * fits[i].condition);
    EXPECT_GT(std::abs(to_vector(fits[i].weakest_direction).dot(parts.vectors.col(3))), 0.999);
  }
}

TEST_P(EveryBackend, StandardErrorsAreTheSandwichEstimate) {
  const Measurements wafer = workload_devices(card, 5);
  const std::vector<DeviceFit> fits = fit_group(card, list_of(wafer), usual_fit(card), *engine);
  for (std::size_t i = 0; i < fits.size(); ++i) {
    const ModelCard fitted = fitted_card(card, usual_fit(card).free, fits[i]);
    const Curve curve = curve_of(wafer.devices[i], 0.0);
    const Matrix jacobian = weighted_jacobian(fitted, curve, usual_fit(card).free);
    const Matrix gain = pseudo_inverse(jacobian);
    const Vector left_out =
        fit_residuals(fitted, curve).array() / (1.0 - (jacobian * gain).diagonal().array());
    const Vector expected =
        (gain * left_out.asDiagonal()).rowwise().norm().cwiseProduct(scales_of(fitted, usual_fit(card).free));
    for (Index j = 0; j < 4; ++j)
      EXPECT_NEAR(std::sqrt(fits[i].covariance[5 * j]), expected(j), 0.05 * expected(j));
  }
}

TEST_P(EveryBackend, ABadDeviceLeavesItsNeighboursBitForBit) {
  Measurements wafer = ragged_devices(card, scaled(40, 11));
  std::vector<DeviceFit> before = fit_group(card, list_of(wafer), usual_fit(card), *engine);
  RandomStream random(1, 1);
  for (double& current : wafer.devices[2].id) current *= std::exp(2.0 * random.normal());
  wafer.devices[2].id.back() = wafer.devices[3].id.back();
  wafer.devices[6].id[5] = not_a_number;
  std::vector<DeviceFit> after = fit_group(card, list_of(wafer), usual_fit(card), *engine);
  for (const int spoilt : {6, 2}) {
    EXPECT_NE(after[spoilt].status, FitStatus::ok);
    before.erase(before.begin() + spoilt);
    after.erase(after.begin() + spoilt);
  }
  expect_identical(before, after);
  expect_identical(fit_group(card, {&wafer.devices[1]}, usual_fit(card), *engine), {before[1]});
}

TEST_P(EveryBackend, FitsOfUnequalLengthEndAsEachWouldAlone) {
  const Measurements wafer = ragged_devices(card, scaled(600, 9));
  const DeviceList devices = list_of(wafer);
  // These cannot fit the data, and need different numbers of steps to find that out.
  const FitSettings options{{ekv::vto, ekv::ucrit}};
  const std::vector<DeviceFit> together = fit_group(card, devices, options, *engine);
  std::set<int> lengths;
  for (std::size_t i = 0; i < devices.size(); ++i) {
    if (together[i].values.empty()) continue;
    expect_identical(fit_group(card, {devices[i]}, options, *engine), {together[i]});
    lengths.insert(together[i].iterations);
  }
  EXPECT_GT(lengths.size(), 1);
}

TEST_P(EveryBackend, RecoversAnySetOfParametersOfEitherPolarityAndMobilityModel) {
  const std::vector<ParameterList> sets{{ekv::kp},
                                        {ekv::kp, ekv::vto},
                                        {ekv::vto, ekv::gamma, ekv::phi, ekv::leta},
                                        {ekv::vto, ekv::dl, ekv::weta, ekv::bex, ekv::tcv}};
  std::vector<Bias> grid(scaled(120, 48));
  RandomStream random(2, 2);
  for (const char* name : {"n350", "p180"}) {
    ModelCard nominal = reference_cards().at(name);
    nominal.w = nominal.l = 0.5e-6;
    const double sign = sign_of(nominal.type);
    for (std::size_t k = 0; k < grid.size(); ++k)
      grid[k] = {sign * between(random, 0.4, 2.0), sign * between(random, 0.05, 2.0), 0.0,
                 -sign * between(random, 0.0, 1.5), 2 * k < grid.size() ? 0.0 : 100.0};
    for (const ParameterList& free : sets) {
      const ModelCard truth = shifted(nominal, free, 0.04 * scales_of(nominal, free));
      Device device;
      device.type = nominal.type;
      device.m = 3.0;
      device.bias = std::make_shared<const std::vector<Bias>>(grid);
      device.id = to_std(3.0 * drain_currents(truth, grid));
      const DeviceFit fit = fit_group(nominal, {&device}, {free}, *engine)[0];
      ASSERT_EQ(fit.status, FitStatus::ok) << name << ' ' << join(names_of(*nominal.model, free));
      EXPECT_LT((to_vector(fit.values) - values_of(truth, free))
                    .cwiseQuotient(scales_of(nominal, free))
                    .cwiseAbs()
                    .maxCoeff(),
                1e-3)
          << name << ' ' << join(names_of(*nominal.model, free));
    }
  }
}

StatisticalModel model_with_pattern(const ModelCard& card) {
  StatisticalModel model = workload_model(card);
  const Index phi = model.ensure_parameter("PHI");
  model.factors[0].loadings[phi] = 0.02;
  model.patterns.push_back({"stripe",
                            Scope::die,
                            {},
                            {{"", 0, 0, 1.0, to_std(0.03 * Vector::Unit(5, 0))},
                             {"", 1, 0, 3.0, to_std(-0.01 * Vector::Unit(5, 0))}}});
  return model;
}

TEST_P(EveryBackend, ADimensionThatSharesItsBlockGivesTheSamplesOfDoublePrecision) {
  StatisticalModel model = workload_model(card);
  model.patterns.push_back({"stripe",
                            Scope::die,
                            {},
                            {{"", 0, 0, 1.0, to_std(0.03 * Vector::Unit(4, 0))},
                             {"", 1, 0, 1.0, to_std(-0.03 * Vector::Unit(4, 0))}}});
  const auto response = make_response(model);
  const Experiment experiment = experiment_of(model, *response);
  ASSERT_EQ(experiment.normals + experiment.choices, 5);
  EXPECT_LT(sampling_deviation(model, *engine, 1900), 1e-4);
}

TEST_P(EveryBackend, EverySamplerGivesTheSamplesOfDoublePrecision) {
  const StatisticalModel model = model_with_pattern(card);
  const auto response = make_response(model);
  Cluster alone;
  for (const core::Design design :
       {core::Design::philox, core::Design::latin_hypercube, core::Design::sobol, core::Design::hadamard}) {
    const MonteCarloOptions options{
        .samples = scaled(50'001, design == core::Design::philox ? 4500 : 300),
        .seed = 0x123456789AB,
        .design = design,
        .limits = {{"vg=1 vd=1", {9e-5, 1.2e-4}}, {"vg=0.5 vd=1", {not_a_number, 2e-5}}}};
    Experiment in_double = experiment_of(model, *response, design);
    in_double.fused = nullptr;
    const Tally ours = simulate_model(model, *engine, options);
    const Tally exact = run_monte_carlo(in_double, options, *engine, alone);
    EXPECT_NEAR(ours.passed(), exact.passed(), 3.0);
    for (int i = 0; i < 5; ++i) {
      const double sd = exact.sd(i);
      EXPECT_NEAR(ours.mean(i), exact.mean(i), 1e-4 * sd);
      EXPECT_NEAR(ours.sd(i), sd, 1e-4 * sd);
      EXPECT_NEAR(ours.kurtosis(i), exact.kurtosis(i), 1e-3 * exact.kurtosis(i));
      EXPECT_NEAR(ours.correlation(i, 0), exact.correlation(i, 0), 1e-4);
      EXPECT_NEAR(ours.extremes(i).high, exact.extremes(i).high, 1e-3 * sd);
      EXPECT_NEAR(ours.quantile(i, 0.9), exact.quantile(i, 0.9), 0.02 * sd);
      EXPECT_NEAR(ours.outside(i), exact.outside(i), 3.0);
    }
  }
}

TEST_P(EveryBackend, OutputsThatDoNotVaryHaveNoSpread) {
  DeviceOutputs response;
  for (int k = 0; k < static_cast<int>(scaled(60, 3)); ++k)
    response.performances.push_back({std::to_string(k), 0, Monitor::current, {0.2 + 0.013 * k, 0.1}});
  const Tally tally = simulate_model({{}, {card}, {}, {}, {}, response}, *engine, {.samples = 1024});
  for (int i = 0; i < std::ssize(response.performances); ++i) EXPECT_EQ(tally.sd(i), 0.0) << i;
}

TEST_P(EveryBackend, SumsDoNotDependOnHowChunksAreSplitAndSamplesPassTwoToThe32) {
  const StatisticalModel model = workload_model(card);
  const std::vector<core::OutputAxis> axes = simulate_model(model, *engine, {.samples = 100}).axes();
  constexpr std::uint64_t first = (std::uint64_t{1} << 32U) / core::chunk_samples - 1;
  const Draws draws(core::Design::philox, 1, (first + 2) * core::chunk_samples + 77,
                    static_cast<int>(model.factors.size()), 0);
  const ekv::SamplePlanData kernel(model);
  Tally whole(axes);
  Tally pieces(axes);
  const SampleKernel::Run run{draws.sampler(), draws.dimensions(), whole.layout(), axes};
  kernel.sum_chunks(*engine, run, first, 3, whole.sums.data(), whole.histograms.data());
  kernel.sum_chunks(*engine, run, first, 1, pieces.sums.data(), pieces.histograms.data());
  kernel.sum_chunks(*engine, run, first + 1, 2, pieces.sums.data(), pieces.histograms.data());
  EXPECT_EQ(whole.sums, pieces.sums);
  EXPECT_EQ(whole.histograms, pieces.histograms);
  whole.samples = 2 * core::chunk_samples + 77;
  const Matrix exact = make_response(model)->evaluate(ParameterMap(model).parameters(
      draws.draw(first * core::chunk_samples, static_cast<Index>(whole.samples))));
  EXPECT_NEAR(whole.mean(3), exact.row(3).mean(), 1e-4 * whole.sd(3));
}

INSTANTIATE_TEST_SUITE_P(, EveryBackend, ::testing::ValuesIn(backends_under_test()),
                         [](const auto& instance) { return instance.param.name; });

}  // namespace
}  // namespace waferfit::test
