#include "cli/commands/commands.hpp"
#include "cli/commands/shared_flags.hpp"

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

CommonOptions resolve(const CommonFlags& flags, Shell& shell) {
  if (flags.sigmas.empty() == flags.data.empty() || flags.columns.size() != (flags.data.empty() ? 0 : 2))
    fail<UsageError>("give either --sigma P,N,COMBINED, or --data with --columns P,N");
  CommonOptions options{
      .ratio = flags.mode == "ratio", .oxide_thickness = flags.oxide, .body_bias = flags.body_bias};
  PolarityPair means{};
  take_numbers(flags.sigmas, "--sigma", {&options.sigmas.p, &options.sigmas.n, &options.sigma_combined});
  take_numbers(flags.means, "--mean", {&means.p, &means.n});
  take_numbers(flags.sensitivities, "--sensitivity", {&options.sensitivities.p, &options.sensitivities.n});
  if (!flags.means.empty()) options.means = means;
  options.samples = shell.optional_table(flags.data, flags.columns);
  if (options.samples) options.columns = {flags.columns[0], flags.columns[1]};
  return options;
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
  command.action = [&](Shell& shell) {
    const CommonResult result = find_common_parameter(resolve(flags, shell));
    if (flags.oxide > 0.0) {
      const std::string& found = shell.folder.notes["doping_sensitivity"] =
          fmt::format("{:.4f} (p), {:.4f} (n)", result.sensitivities.p, result.sensitivities.n);
      shell.show({{"d ln D / d ln N", found}});
    }
    shell.write(result);
    shell.folder.write_report(result);
    for (const TextTable& table : target_summary(result)) shell.show(table);
    shell.show({{"ρ of p and n", fmt::format("{:.4f}", result.correlation)}});
  };
}

}  // namespace waferfit::cli
