#include "cli/commands/commands.hpp"
#include "pipeline/model_jobs/propagation_jobs.hpp"

namespace waferfit::cli {
namespace {

struct CommonFlags {
  std::string mode = "ratio";
  Names sigmas;
  Names means;
  Names sensitivities;
  std::filesystem::path data;
  Names columns;
  double oxide = 0.0;
  double body_bias = 0.0;
};

/// Into `targets`, when the flag was given. A number may end in %.
void take_numbers(const Names& texts, std::string_view flag, std::initializer_list<double*> targets) {
  if (texts.empty()) return;
  if (texts.size() != targets.size()) fail<UsageError>("{} takes {} numbers", flag, targets.size());
  auto text = texts.begin();
  for (double* target : targets) {
    const bool in_percent = text->ends_with('%');
    *target = option_number(text->substr(0, text->size() - (in_percent ? 1 : 0)), flag) /
              (in_percent ? 100.0 : 1.0);
    ++text;
  }
}

void find_common(Job& job, const CommonFlags& flags) {
  if (flags.sigmas.empty() == flags.data.empty() || flags.columns.size() != (flags.data.empty() ? 0 : 2))
    fail<UsageError>("give either --sigma P,N,COMBINED, or --data with --columns P,N");
  CommonProblem problem{flags.mode == "ratio"};
  if (!problem.ratio) problem.mean_p = problem.mean_n = 0.0;
  take_numbers(flags.sigmas, "--sigma", {&problem.sigma_p, &problem.sigma_n, &problem.sigma_combined});
  take_numbers(flags.means, "--mean", {&problem.mean_p, &problem.mean_n});
  take_numbers(flags.sensitivities, "--sensitivity", {&problem.sensitivity_p, &problem.sensitivity_n});
  Matrix samples(0, 0);
  if (!flags.data.empty()) {
    const Table table = Table::read(job.input(flags.data), flags.columns, job.warnings);
    for (const std::string& name : flags.columns) append_column(samples, table.numbers(table.column(name)));
    if (const auto gaps = samples.array().isNaN().rowwise().any().count(); gaps > 0)
      notify(job.warnings, "left out {} with a gap", counted(gaps, "row"));
    screen_outliers(samples, flags.columns, job.warnings);
    measure_pair(samples, problem);
  }
  if (problem.ratio && problem.mean_p * problem.mean_n == 0.0)
    fail("a ratio needs means that are not 0; use --mode difference");
  if (flags.oxide > 0.0 || flags.body_bias > 0.0) {
    if (flags.oxide == 0.0 || flags.body_bias == 0.0 || !problem.ratio ||
        (flags.means.empty() && flags.data.empty()))
      fail<UsageError>("body effect needs --tox, --vsb, --mode ratio, and --mean or --data");
    problem.sensitivity_p = doping_sensitivity(problem.mean_p, flags.oxide, flags.body_bias);
    problem.sensitivity_n = doping_sensitivity(problem.mean_n, flags.oxide, flags.body_bias);
    job.results["doping_sensitivity"] =
        fmt::format("{:.4f} (p), {:.4f} (n)", problem.sensitivity_p, problem.sensitivity_n);
    job.terminal.push_back({{"d ln D / d ln N", job.results["doping_sensitivity"]}});
  }
  common_job(job, problem, samples);
}

}  // namespace

void add_common(Commands& commands) {
  Command& command = commands.add("common", "Find a hidden parameter that PMOS and NMOS share",
                                  "waferfit common --sigma 1.315%,1.232%,0.857% -o gain");
  auto& flags = command.keep<CommonFlags>();
  command.choice("--mode", {"ratio", "difference"}, flags.mode,
                 "Relative σ and that of p/n, or absolute σ and that of p-n");
  command.list("--sigma", "P,N,COMBINED", flags.sigmas, "The three σ");
  command.list("--mean", "P,N", flags.means, "The means that go with them");
  command.path("--data", "PCM.csv", flags.data, "Samples, in place of the three σ");
  command.list("--columns", "P,N", flags.columns, "Their two columns");
  command.list("--sensitivity", "P,N", flags.sensitivities,
               "Of each quantity to its own parameter; 1 by default");
  command.section("For threshold shifts under body bias, whose own parameters are the dopings");
  command.number("--tox", flags.oxide, 1e-10, 1e-5, "The oxide's thickness, in metres");
  command.number("--vsb", flags.body_bias, 1e-3, 1e3, "The body bias, in volts");
  command.action = [&](Job& job) { find_common(job, flags); };
}

}  // namespace waferfit::cli
