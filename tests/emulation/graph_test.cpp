// Device models' kernel text, run through the CUDA engine in the emulation.

#include "backend/graph_programs.hpp"
#include "backend/suite.hpp"
#include "emulation/emulation.hpp"
#include "runtime/engines.hpp"
#include "support/property.hpp"

namespace waferfit::test {
namespace {

using emulation::compilations;
using emulation::machine;

class EmulatedGraph : public ::testing::Test {
 protected:
  void SetUp() override { machine() = {}; }
  void TearDown() override {
    EXPECT_EQ(emulation::live_allocations(), 0);
    EXPECT_EQ(emulation::live_modules(), 0);
    machine() = {};
  }

  static std::unique_ptr<Engine> gpu(const std::vector<int>& gpus = {}) {
    return std::unique_ptr<Engine>(waferfit_cuda_plugin()->make_engine(gpus));
  }

  static std::vector<Bias> sweeps(double celsius = 27.0) {
    std::vector<Bias> biases;
    for (const double vd : {0.05, 1.2}) {
      for (int step = 0; step <= 12; ++step) biases.push_back({0.1 * step, vd, 0.0, 0.0, celsius});
    }
    return biases;
  }

  std::vector<double> small_job(Engine& engine, int devices = 1) const {
    return currents_and_slopes(small, {"VT", "GAIN"}, sweeps(), devices, false, engine);
  }

  ModelCard small = degenerated_card();
};

TEST_F(EmulatedGraph, EveryOperationAgreesWithTheCpu) {
  const EveryOperation operations;
  const core::GraphProgram program = operations.program();
  const auto engine = gpu({0, 1});
  for_seeds(10, [&](RandomStream& random) {
    const auto draw = [&] {
      constexpr std::array special{0.0, 1.0, -1.0, infinity, -infinity, not_a_number};
      return random.below(3) == 0 ? special.at(random.below(special.size())) : between(random, -5.0, 5.0);
    };
    const std::size_t count = 1 + random.below(300);
    std::vector<double> voltages(count * core::terminal_voltages);
    std::vector<double> values(1 + random.below(30));
    std::vector<int> devices(count);
    std::ranges::generate(voltages, draw);
    std::ranges::generate(values, draw);
    std::ranges::generate(devices, [&] { return static_cast<int>(random.below(values.size())); });
    for (const bool single : {false, true}) {
      const auto run = [&](Engine& on) {
        std::vector<double> outputs(count * program.output_count, 123.0);
        on.evaluate(program, {count, values.size(), voltages.data(), devices.data(), values.data(),
                              outputs.data(), single});
        return outputs;
      };
      const std::vector<double> expected = run(shared_cpu_engine());
      const std::vector<double> actual = run(*engine);
      for (std::size_t k = 0; k < actual.size(); ++k) {
        const double size = std::isfinite(expected[k]) ? 1.0 + std::abs(expected[k]) : 0.0;
        ASSERT_THAT(actual[k], ::testing::NanSensitiveDoubleNear(expected[k], (single ? 2e-6 : 4e-15) * size))
            << "operation " << k % program.output_count;
      }
    }
  });
}

TEST_F(EmulatedGraph, NewtonStepsEndWhereTheyDoOnTheCpu) {
  using core::Operation;
  // The unknown, in register 4, counts up to vg.
  const std::array<core::Instruction, 2> code{
      {{Operation::less, 5, {4, 0, 0}}, {Operation::add, 6, {4, 5, 0}}}};
  const int next = 6;
  const int output = 4;
  const core::GraphProgram program{code.data(), 0, 2, 2, 7, nullptr, 0, 0, 1, &next, 5, &output, 1};
  const std::vector<double> voltages{0, 0, 0, 0, 7, 0, 0, 0, 1000, 0, 0, 0};
  const std::vector<int> devices(3);
  const auto engine = gpu();
  for (Engine* on : {engine.get(), &shared_cpu_engine()}) {
    std::vector<double> counts(3, -1.0);
    on->evaluate(program, {3, 1, voltages.data(), devices.data(), nullptr, counts.data(), false});
    EXPECT_THAT(counts, ::testing::ElementsAre(0, 7, core::most_newton_steps));
  }
}

TEST_F(EmulatedGraph, Bsim4AgreesWithTheCpuAndItsSizesShareAKernel) {
  const auto engine = gpu();
  const int before = compilations();
  for (const bool single : {false, true}) {
    double worst = 0.0;
    for (const auto& [card, celsius] :
         {std::pair(bsim4_card(), 85.0), {bsim4_card(2.3e-6, 0.47e-6), -40.0}}) {
      const auto run = [&, &card = card, celsius = celsius](Engine& on) {
        return currents_and_slopes(card, bsim4_free, sweeps(celsius), 3, single, on);
      };
      const std::vector<double> expected = run(shared_cpu_engine());
      const std::vector<double> actual = run(*engine);
      const std::size_t width = 1 + bsim4_free.size();
      for (std::size_t k = 0; k < actual.size(); ++k) {
        // A slope is judged by what a change of its parameter's own size does to the current.
        const double scale = k % width == 0 ? 1.0 : card[bsim4_free[k % width - 1]];
        const double size =
            std::max({std::abs(expected[k - k % width]), std::abs(expected[k] * scale), 1e-12});
        const double error = std::abs((actual[k] - expected[k]) * scale) / size;
        ASSERT_LT(error, single ? 1e-4 : 1e-11) << "result " << k;
        worst = std::max(worst, error);
      }
    }
    figure("BSIM4's emulated kernel is within {:.1e} of the CPU in {}", worst, single ? "float" : "double");
  }
  EXPECT_EQ(compilations() - before, 2);
}

TEST_F(EmulatedGraph, Bsim4FitsFindPlantedValuesAsTheCpuDoes) {
  const ModelCard card = bsim4_card();
  const ParameterList free = parameters_named(card, bsim4_free);
  const auto biases = std::make_shared<const std::vector<Bias>>(sweeps(85.0));
  Measurements wafer;
  std::vector<ModelCard> planted(6, card);
  RandomStream random(1, 0);
  for (ModelCard& truth : planted) {
    for (const ParameterId p : free) truth[p] *= between(random, 0.95, 1.05);
    Device& device = wafer.devices.emplace_back();
    device.w = card.w;
    device.l = card.l;
    device.bias = biases;
    device.id = to_std(drain_currents(truth, *biases));
  }
  const std::vector<DeviceFit> fits = fit_group(card, list_of(wafer), {free}, *gpu({0, 1}));
  const std::vector<DeviceFit> cpu = fit_group(card, list_of(wafer), {free}, shared_cpu_engine());
  EXPECT_GT(machine().launches[1], 3);
  for (std::size_t i = 0; i < fits.size(); ++i) {
    ASSERT_EQ(fits[i].status, FitStatus::ok);
    for (std::size_t j = 0; j < free.size(); ++j) {
      EXPECT_NEAR(fits[i].values[j] / planted[i][free[j]], 1.0, 1e-4);
      EXPECT_NEAR(fits[i].values[j] / cpu[i].values[j], 1.0, 1e-4);
    }
  }
}

TEST_F(EmulatedGraph, LittleMemoryAndTwoGpusChangeNoBit) {
  const std::vector<double> whole = small_job(*gpu(), 20);
  EXPECT_EQ(machine().launches, (std::map<int, int>{{0, 1}}));
  machine() = {};
  machine().memory = 12'000;
  const int before = compilations();
  EXPECT_EQ(small_job(*gpu({1, 0}), 20), whole);
  EXPECT_GE(machine().launches[0], 3);
  EXPECT_GE(machine().launches[1], 3);
  EXPECT_EQ(compilations() - before, 1);
  EXPECT_EQ(machine().calls["cuModuleLoadData"], 2);
}

TEST_F(EmulatedGraph, ALaterRunFindsTheKernelOfItsArchitectureOnDisk) {
  const TemporaryFolder folder;
  setenv("WAFERFIT_KERNEL_CACHE", folder.path().c_str(), 1);
  const int before = compilations();
  const std::vector<double> first = small_job(*gpu());
  EXPECT_EQ(small_job(*gpu()), first);
  EXPECT_EQ(compilations() - before, 1);
  // The compiler does not know the second, which gets PTX.
  for (const int architecture : {90, 130}) {
    machine().architecture = architecture;
    EXPECT_EQ(small_job(*gpu()), first);
  }
  EXPECT_EQ(compilations() - before, 3);
}

TEST_F(EmulatedGraph, EveryCallIsCheckedAndNothingLeaks) {
  int calls = 0;
  const auto work = [&] {
    const auto engine = gpu();
    small_job(*engine);
    calls = machine().all_calls;
  };
  work();
  EXPECT_GT(calls, 40);
  for (int call = 1, last = calls; call <= last; ++call) {
    machine() = {};
    machine().failing_call = call;
    machine().failure = cudaErrorUnknown;
    EXPECT_THAT(error_of(work), HasSubstr("CUDA error")) << "call " << call;
    EXPECT_EQ(emulation::live_allocations() + emulation::live_modules(), 0) << "call " << call;
  }
}

TEST_F(EmulatedGraph, WithoutNvrtcEkvRunsAndOtherModelsFallBackToTheCpu) {
  const TemporaryFolder empty;
  setenv("WAFERFIT_NVRTC", (empty.path() / "libnvrtc.so").c_str(), 1);
  const auto engine = with_cpu_fallback(gpu());
  const ModelCard ekv = smallest_synthetic_card();
  const Measurements wafer = ragged_devices(ekv, 1);
  fit_group(ekv, list_of(wafer), {ekv.model->description().usual_free}, *engine);
  EXPECT_EQ(engine->name(), "cuda");
  EXPECT_EQ(machine().launches[0], 1);

  EXPECT_EQ(small_job(*engine), small_job(shared_cpu_engine()));
  EXPECT_EQ(engine->name(), "cpu");
  EXPECT_THAT(engine->hardware(), AllOf(HasSubstr("after the GPU failed"), HasSubstr("needs NVRTC")));
}

}  // namespace
}  // namespace waferfit::test
