#include "selftest/bench.hpp"

#include <omp.h>

#include <fstream>
#include <set>

#include "cpu/cpu_engine.hpp"
#include "devices/ekv/fit_batch.hpp"
#include "extraction/group_fit.hpp"
#include "runtime/engines.hpp"
#include "selftest/workload.hpp"
#include "simulation/monte_carlo.hpp"
#include "support/bytes.hpp"
#include "support/stopwatch.hpp"

namespace waferfit {
namespace {

// Neither is a multiple of any back end's block, so that the ragged end is checked too.
constexpr std::size_t checked_devices = 203;
constexpr std::uint64_t checked_samples = 20'011;
/// One die of the synthetic wafer.
constexpr std::size_t small_batch = 432;
constexpr std::array sample_batches{std::uint64_t{1} << 16U, std::uint64_t{1} << 22U};

class Bench {
 public:
  Bench(Cluster& cluster, double seconds, std::size_t largest_batch)
      : cluster_(cluster),
        seconds_(seconds),
        measurements_(workload_devices(card_, largest_batch)),
        devices_(group_devices(measurements_.devices).begin()->second) {}

  void measure(Engine& engine) {
    const Deviations deviations = check_engine(engine);
    const int all_threads = omp_get_max_threads();
    for (const int threads : engine.name() == "cpu" ? std::set{1, all_threads} : std::set{all_threads}) {
      omp_set_num_threads(threads);
      for (const std::size_t batch :
           std::set<std::size_t>{std::min(small_batch, devices_.size()), devices_.size()})
        measure_fits(engine, batch, deviations.fits);
      for (const std::uint64_t samples : sample_batches) measure_samples(engine, samples, deviations.samples);
    }
    omp_set_num_threads(all_threads);
  }

  std::vector<Rate> rates;

 private:
  void measure_fits(Engine& engine, std::size_t count, double deviation) {
    const core::FitSetup setup = ekv::make_fit_setup(card_, usual_fit(card_).free);
    const ekv::FitBatch batch(card_, setup.structure,
                              {devices_.begin(), devices_.begin() + static_cast<std::ptrdiff_t>(count)}, 0.0);
    std::vector<float> records(count * core::fit_record_size(setup.width));
    record(engine, "fits", count, deviation, [&] { engine.fit(setup, batch.items(), records.data()); });
  }

  void measure_samples(Engine& engine, std::uint64_t samples, double deviation) {
    const StatisticalModel model = workload_model(card_);
    const auto response = make_response(model);
    Cluster alone;
    record(engine, "samples", samples, deviation,
           [&] { run_monte_carlo(experiment_of(model, *response), {.samples = samples}, engine, alone); });
  }

  /// All ranks work at once, and their rates add up.
  void record(Engine& engine, const char* what, std::size_t batch, double deviation,
              const std::function<void()>& work) {
    if (engine.name() == "cuda") work();  // the first call loads kernels and allocates
    cluster_.exchange();
    const double kernel_before = engine.kernel_seconds();
    const Stopwatch watch;
    double done = 0.0;
    do {
      work();
      done += static_cast<double>(batch);
    } while (watch.seconds() < seconds_);
    double own = done / watch.seconds();
    const double in_kernels = engine.kernel_seconds() - kernel_before;
    double own_in_kernels = in_kernels > 0.0 ? done / in_kernels : not_a_number;
    Rate& rate = rates.emplace_back(
        Rate{engine.name(), engine.hardware(), what, batch, omp_get_max_threads(), 0.0, 0.0, deviation});
    for (const std::string& bytes : cluster_.exchange(to_bytes(own, own_in_kernels))) {
      from_bytes(bytes, own, own_in_kernels);
      rate.per_second += own;
      rate.per_second_in_kernels += own_in_kernels;
    }
  }

  Cluster& cluster_;
  double seconds_;
  ModelCard card_ = workload_card();
  Measurements measurements_;
  DeviceList devices_;
};

}  // namespace

Engines available_engines(const BackendOptions& options, Names& cuda_status) {
  Engines engines;
  for (const std::string& set : options.choice == BackendOptions::cuda ? Names{} : cpu::instruction_sets())
    engines.push_back(cpu::make_engine(set));
  if (options.choice == BackendOptions::cpu) return engines;
  try {
    cuda_status = cuda_plugin().describe_gpus();
    engines.emplace_back(cuda_plugin().make_engine(options.gpus));
  } catch (const std::runtime_error& error) {
    if (options.choice == BackendOptions::cuda) fail("the CUDA back end cannot be used: {}", error.what());
    cuda_status.push_back(fmt::format("not available: {}", error.what()));
  }
  return engines;
}

bool Deviations::accepted() const { return fits < accepted_deviation && samples < accepted_deviation; }

Deviations check_engine(Engine& engine) {
  const ModelCard card = workload_card();
  const Measurements measurements = workload_devices(card, checked_devices);
  const DeviceList devices = group_devices(measurements.devices).begin()->second;
  return {fit_deviation(card, devices, fit_group(card, devices, usual_fit(card), engine), devices.size()),
          sampling_deviation(workload_model(card), engine, checked_samples)};
}

std::vector<Rate> measure_rates(Engines engines, double seconds, std::size_t largest_batch, Cluster& cluster,
                                const std::function<void(std::string_view, double)>& progress) {
  // The ranks measure in step, so they keep only the back ends that all of them have.
  const auto kind_of = [](const std::unique_ptr<Engine>& engine) {
    return engine->name() == "cpu" ? engine->hardware() : engine->name();
  };
  Names kinds;
  std::ranges::transform(engines, std::back_inserter(kinds), kind_of);
  for (const std::string& theirs : cluster.exchange(join(kinds, " ")))
    std::erase_if(engines, [&](const auto& engine) { return index_of(words(theirs), kind_of(engine)) < 0; });
  Bench bench(cluster, seconds, largest_batch);
  for (std::size_t k = 0; k < engines.size(); ++k) {
    progress("measuring", static_cast<double>(k) / static_cast<double>(engines.size()));
    // The portable kernels matter only where there are no others.
    if (engines[k]->hardware() != "portable" || k == 0) bench.measure(*engines[k]);
  }
  return bench.rates;
}

std::string processor_name() {
  std::ifstream file("/proc/cpuinfo");
  for (std::string line; std::getline(file, line);) {
    if (line.starts_with("model name"))
      return std::string(trim(std::string_view(line).substr(line.find(':') + 1)));
  }
  return "unknown processor";
}

}  // namespace waferfit
