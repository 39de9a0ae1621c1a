#include "pipeline/machine_jobs.hpp"

#include <omp.h>

#include <fstream>

#include "backend/plugins.hpp"
#include "cpu/cpu_engine.hpp"
#include "extraction/fit_batch.hpp"
#include "extraction/golden.hpp"
#include "io/json.hpp"
#include "pipeline/workload.hpp"
#include "simulation/monte_carlo.hpp"
#include "support/bytes.hpp"
#include "waferfit/run.hpp"

namespace waferfit {
namespace {

using Engines = std::vector<std::unique_ptr<Engine>>;

/// What --backend and --gpu allow. `cuda_status` gets the GPUs, or why there are none.
Engines available_engines(const Job& job, Names& cuda_status) {
  const BackendOptions& options = job.backend_options();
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

struct Deviations {
  double fits;
  double samples;

  [[nodiscard]] bool accepted() const { return fits < accepted_deviation && samples < accepted_deviation; }
};

Deviations check_engine(Engine& engine, const Card& card, const DeviceList& devices) {
  const DeviceList some(devices.begin(),
                        devices.begin() + std::min<std::ptrdiff_t>(std::ssize(devices), 203));
  return {fit_deviation(card, some, fit_group(card, some, {}, engine), some.size()),
          sampling_deviation(workload_model(card), engine, 20'011)};
}

class Bench {
 public:
  Bench(Job& job, double seconds, std::size_t largest_batch)
      : job_(job),
        seconds_(seconds),
        card_(workload_card()),
        measurements_(workload_devices(card_, largest_batch)),
        devices_(group_devices(measurements_.devices).begin()->second) {}

  void measure(Engine& engine) {
    const Deviations deviations = check_engine(engine, card_, devices_);
    if (!deviations.accepted())
      job_.failure = fmt::format("{} ({}) does not agree with the double-precision reference; do not use it",
                                 engine.name(), engine.hardware());
    const int all_threads = omp_get_max_threads();
    for (const int threads : engine.name() == "cpu" ? std::set{1, all_threads} : std::set{all_threads}) {
      omp_set_num_threads(threads);
      for (const std::size_t batch :
           std::set<std::size_t>{std::min<std::size_t>(432, devices_.size()), devices_.size()})
        measure_fits(engine, batch, deviations.fits);
      for (const std::uint64_t samples : {std::uint64_t{1} << 16U, std::uint64_t{1} << 22U})
        measure_samples(engine, samples, deviations.samples);
    }
    omp_set_num_threads(all_threads);
  }

  TextTable table{
      {"back end", "work", "batch", "threads", "ranks", "per second", "without transfers", "deviation"}};
  Json rows = Json::array();

 private:
  void measure_fits(Engine& engine, std::size_t count, double deviation) {
    const core::FitSetup setup = make_fit_setup(card_, FitOptions{}.free);
    const FitBatch batch(card_, setup.structure,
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
    job_.cluster().exchange();
    const double kernel_before = engine.kernel_seconds();
    const Stopwatch watch;
    double done = 0.0;
    do {
      work();
      done += static_cast<double>(batch);
    } while (watch.seconds() < seconds_);
    const double elapsed = watch.seconds();
    const double in_kernels = engine.kernel_seconds() - kernel_before;
    std::array<double, 2> own{done / elapsed, done / (in_kernels > 0.0 ? in_kernels : elapsed)};
    std::array<double, 2> total{};
    for (const std::string& bytes : job_.cluster().exchange(to_bytes(own))) {
      from_bytes(bytes, own);
      total = {total[0] + own[0], total[1] + own[1]};
    }
    const auto grouped = [](double rate) { return fmt::format("{}", fmt::group_digits(std::llround(rate))); };
    table.push_back({fmt::format("{} ({})", engine.name(), engine.hardware()), what,
                     grouped(static_cast<double>(batch)), std::to_string(omp_get_max_threads()),
                     std::to_string(job_.cluster().size()), grouped(total[0]),
                     in_kernels > 0.0 ? grouped(total[1]) : "same", fmt::format("{:.1e}", deviation)});
    rows.push_back({{"backend", engine.name()},
                    {"hardware", engine.hardware()},
                    {"work", what},
                    {"batch", batch},
                    {"threads", omp_get_max_threads()},
                    {"ranks", job_.cluster().size()},
                    {"per_second", total[0]},
                    {"per_second_without_transfers", total[1]},
                    {"deviation", deviation},
                    {"checked", deviation < accepted_deviation}});
  }

  Job& job_;
  double seconds_;
  Card card_;
  Measurements measurements_;
  DeviceList devices_;
};

}  // namespace

std::string processor_name() {
  std::ifstream file("/proc/cpuinfo");
  for (std::string line; std::getline(file, line);) {
    if (line.starts_with("model name"))
      return std::string(trim(std::string_view(line).substr(line.find(':') + 1)));
  }
  return "unknown processor";
}

void info_job(Job& job, bool self_test) {
  Names gpus;
  const Engines engines = available_engines(job, gpus);
  TextTable& table = job.terminal.emplace_back(
      TextTable{{"waferfit", fmt::format("{}, built with {}", version(), WAFERFIT_COMPILER)},
                {"cpu", fmt::format("{}; {}; {}", processor_name(), counted(omp_get_max_threads(), "thread"),
                                    join(cpu::instruction_sets()))}});
  for (const std::string& gpu : gpus) table.push_back({"cuda", gpu});
  Names plugins;
  for (const char* name : {"cuda", "mpi"})
    plugins.push_back(fmt::format(
        "{} {}", name, find_plugin(fmt::format("libwaferfit_{}.so", name)).value_or("not built").string()));
  table.push_back({"plug-ins", join(plugins, "; ")});
  if (!self_test) return;

  const Card card = workload_card();
  const Measurements measurements = workload_devices(card, 203);
  TextTable results{{"against double precision", "fits", "Monte Carlo", ""}};
  for (const auto& engine : engines) {
    const Deviations deviations =
        check_engine(*engine, card, group_devices(measurements.devices).begin()->second);
    results.push_back({fmt::format("  {} ({})", engine->name(), engine->hardware()),
                       fmt::format("{:.1e}", deviations.fits), fmt::format("{:.1e}", deviations.samples),
                       deviations.accepted() ? "pass" : "FAIL"});
    if (!deviations.accepted())
      job.failure =
          fmt::format("the self-test failed: a back end is over {:g} from the reference; do not use it",
                      accepted_deviation);
  }
  job.terminal.push_back(results);
}

void bench_job(Job& job, double seconds, std::size_t largest_batch) {
  job.open();
  Names gpus;
  Engines engines = available_engines(job, gpus);
  // The ranks measure in step, so they keep only the back ends that all of them have.
  const auto kind_of = [](const std::unique_ptr<Engine>& engine) {
    return engine->name() == "cpu" ? engine->hardware() : engine->name();
  };
  Names kinds;
  std::ranges::transform(engines, std::back_inserter(kinds), kind_of);
  for (const std::string& theirs : job.cluster().exchange(join(kinds, " "))) {
    std::erase_if(engines, [&](const auto& engine) { return index_of(words(theirs), kind_of(engine)) < 0; });
  }
  Bench bench(job, seconds, largest_batch);
  for (std::size_t k = 0; k < engines.size(); ++k) {
    job.progress("measuring", static_cast<double>(k) / static_cast<double>(engines.size()));
    // The portable kernels matter only where there are no others.
    if (engines[k]->hardware() != "portable" || k == 0) bench.measure(*engines[k]);
  }
  job.terminal = {{{"processor", processor_name()},
                   {"work", "fits of 4 parameters to 100 points; samples of 8 factors and 5 currents"}},
                  bench.table};
  job.write("bench.json", format_json({{"version", version()},
                                       {"hardware",
                                        {{"processor", processor_name()},
                                         {"cores", omp_get_num_procs()},
                                         {"instruction_sets", cpu::instruction_sets()},
                                         {"cuda", gpus}}},
                                       {"results", bench.rows}}));
}

}  // namespace waferfit
