#include <omp.h>

#include "cli/commands/commands.hpp"
#include "cli/commands/shared_flags.hpp"
#include "cpu/cpu_engine.hpp"
#include "runtime/plugins.hpp"
#include "runtime/session.hpp"
#include "selftest/bench.hpp"
#include "selftest/workload.hpp"

namespace waferfit::cli {

namespace {

TextTable machine_summary(const Names& gpus) {
  TextTable table{
      {"waferfit", fmt::format("{}, built with {}", version(), WAFERFIT_COMPILER)},
      {"cpu", fmt::format("{}; {}; {}", processor_name(), counted(omp_get_max_threads(), "thread"),
                          join(cpu::instruction_sets()))}};
  for (const std::string& gpu : gpus) table.push_back({"cuda", gpu});
  Names plugins;
  for (const char* name : {"cuda", "mpi"})
    plugins.push_back(fmt::format(
        "{} {}", name, find_plugin(fmt::format("libwaferfit_{}.so", name)).value_or("not built").string()));
  table.push_back({"plug-ins", join(plugins, "; ")});
  return table;
}

void show_self_test(Shell& shell, const Engines& engines) {
  TextTable table{{"against double precision", "fits", "Monte Carlo", ""}};
  for (const auto& engine : engines) {
    const Deviations deviations = check_engine(*engine);
    table.push_back({fmt::format("  {} ({})", engine->name(), engine->hardware()),
                     fmt::format("{:.1e}", deviations.fits), fmt::format("{:.1e}", deviations.samples),
                     deviations.accepted() ? "pass" : "FAIL"});
    if (!deviations.accepted())
      shell.folder.failure =
          fmt::format("the self-test failed: a back end is over {:g} from the reference; do not use it",
                      accepted_deviation);
  }
  shell.show(table);
}

void present_rates(Shell& shell, const std::vector<Rate>& rates, const Names& gpus) {
  const int ranks = shell.cluster().size();
  const auto grouped = [](double rate) { return fmt::format("{}", fmt::group_digits(std::llround(rate))); };
  TextTable table{
      {"back end", "work", "batch", "threads", "ranks", "per second", "without transfers", "deviation"}};
  Json rows = Json::array();
  for (const Rate& rate : rates) {
    const std::string name = fmt::format("{} ({})", rate.backend, rate.hardware);
    const bool apart = !std::isnan(rate.per_second_in_kernels);
    const bool checked = rate.deviation < accepted_deviation;
    if (!checked)
      shell.folder.failure = name + " does not agree with the double-precision reference; do not use it";
    table.push_back({name, rate.work, grouped(static_cast<double>(rate.batch)), std::to_string(rate.threads),
                     std::to_string(ranks), grouped(rate.per_second),
                     apart ? grouped(rate.per_second_in_kernels) : "same",
                     fmt::format("{:.1e}", rate.deviation)});
    rows.push_back({{"backend", rate.backend},
                    {"hardware", rate.hardware},
                    {"work", rate.work},
                    {"batch", rate.batch},
                    {"threads", rate.threads},
                    {"ranks", ranks},
                    {"per_second", rate.per_second},
                    {"per_second_without_transfers", apart ? rate.per_second_in_kernels : rate.per_second},
                    {"deviation", rate.deviation},
                    {"checked", checked}});
  }
  shell.show({{"processor", processor_name()},
              {"work", "fits of 4 parameters to 100 points; samples of 8 factors and 5 currents"}});
  shell.show(table);
  const Json hardware{{"processor", processor_name()},
                      {"cores", omp_get_num_procs()},
                      {"instruction_sets", cpu::instruction_sets()},
                      {"cuda", gpus}};
  shell.folder.write("bench.json",
                     format_json({{"version", version()}, {"hardware", hardware}, {"results", rows}}));
}

}  // namespace

void add_bench(Commands& commands) {
  struct Flags {
    double seconds = 0.3;
    std::size_t batch = 29'376;
  };
  Command& command =
      commands.add("bench", "Measure this node's fits and samples per second", "waferfit bench -o node",
                   Command::writes_folder | Command::prints_result | Command::uses_ranks);
  auto& flags = command.keep<Flags>();
  command.number("--seconds", flags.seconds, 0.0, 3600.0, "The least time for each measurement");
  command.count("--batch", flags.batch, 1, 1e7, "Devices in the largest batch");
  command.action = [&](Shell& shell) {
    const Context context = shell.context();
    Names gpus;
    Engines engines = available_engines(options_for_rank(context.backend, shell.cluster()), gpus);
    present_rates(
        shell,
        measure_rates(std::move(engines), flags.seconds, flags.batch, shell.cluster(), context.progress),
        gpus);
  };
}

void add_info(Commands& commands) {
  Command& command = commands.add("info", "List the version, back ends and GPUs", "waferfit info --self-test",
                                  Command::prints_result | Command::has_no_folder);
  auto& self_test = command.keep<bool>();
  command.toggle("--self-test", self_test, "Compare each back end with the double-precision reference");
  command.action = [&](Shell& shell) {
    Names gpus;
    const Engines engines = available_engines(shell.backend_options(), gpus);
    shell.show(machine_summary(gpus));
    if (self_test) show_self_test(shell, engines);
  };
}

}  // namespace waferfit::cli
