#include "cli/command.hpp"

#include <CLI/CLI.hpp>

namespace waferfit::cli {

Command::Command(CLI::App& program, const std::string& name, const std::string& summary,
                 const std::string& example, unsigned traits)
    : app_(program.add_subcommand(name, summary)), traits_(traits) {
  app_->footer("Example:\n  " + example);
  app_->allow_extras();
}

CLI::Option* Command::added(CLI::Option* option, const std::string& form, const std::string& initial) {
  last_ = option->group(heading_)->default_str(initial);
  if (!form.empty()) option->option_text(initial.empty() ? form : fmt::format("{} [{}]", form, initial));
  return option;
}

void Command::text(const std::string& name, const std::string& form, std::string& value,
                   const std::string& help) {
  added(app_->add_option(name, value, help), form, value);
}

void Command::path(const std::string& name, const std::string& form, std::filesystem::path& value,
                   const std::string& help) {
  added(app_->add_option_function<std::string>(
            name, [&value](const std::string& given) { value = given; }, help),
        form, {});
}

void Command::repeated(const std::string& name, const std::string& form, Names& values,
                       const std::string& help) {
  added(app_->add_option(name, values, help), form, {})->allow_extra_args(false);
}

void Command::files(const std::string& name, Names& values, const std::string& help) {
  added(app_->add_option(name, values, help), "PATH...", {});
}

void Command::list(const std::string& name, const std::string& form, Names& values, const std::string& help) {
  const auto store = [&values](const Names& given) {
    values.clear();
    for (const std::string& text : given) append(values, split(text, ','));
    std::erase(values, "");
  };
  added(app_->add_option_function<Names>(name, store, help), form, join(values, ","))
      ->allow_extra_args(false);
}

void Command::choice(const std::string& name, const Names& choices, std::string& value,
                     const std::string& help) {
  const auto store = [&value, name, choices](const std::string& given) {
    value = choices[one_of(choices, given, name)];
  };
  added(app_->add_option_function<std::string>(name, store, help), join(choices, "|"), value);
}

void Command::toggle(const std::string& name, bool& value, const std::string& help) {
  added(app_->add_flag(name, value, help), {}, {});
}

void Command::numeric(const std::string& name, const std::string& form, double initial, double lowest,
                      double highest, const std::string& help, const std::function<void(double)>& store) {
  const auto parse = [=](const std::string& given) {
    const bool whole = form == "N";
    // In SPICE "1M" is a thousandth, but no one counts samples in those.
    const double value = option_number(whole && given.ends_with('M') ? given + "eg" : given, name);
    if (value < lowest || value > highest || (whole && value != std::floor(value))) {
      fail<UsageError>("{}: {} is not a {}number from {:g} to {:g}", name, excerpt(given),
                       whole ? "whole " : "", lowest, highest);
    }
    store(value);
  };
  added(app_->add_option_function<std::string>(name, parse, help), form,
        initial == 0.0 || std::isnan(initial) ? "" : fmt::format("{:.10g}", initial));
}

void Command::number(const std::string& name, double& value, double lowest, double highest,
                     const std::string& help) {
  numeric(name, "X", value, lowest, highest, help, [&value](double parsed) { value = parsed; });
}

void Command::require() { required_.push_back(last_); }

std::string Command::name() const { return app_->get_name(); }

bool Command::given(const std::string& flag) const { return app_->count(flag) > 0; }

void Command::complete() {
  section("Shared");
  if (has(writes_folder)) shared.output = "waferfit-out";
  if (!has(has_no_folder)) text("-o,--output", "DIR", shared.output, "Where the results go");
  choice("--backend", backend_names(), shared.backend, "Where fits and Monte Carlo run");
  list("--gpu", "0,1", shared.gpus, "The GPUs to use; the first by default");
  count("--threads", shared.threads, 0, 4096, "CPU threads; all cores by default");
  added(app_->add_option("--seed", shared.seed, "Of all random numbers")->check(CLI::NonNegativeNumber), "N",
        "1");
  if (has(uses_ranks)) {
    toggle("--resume", shared.resume, "Carry on from where a killed run stopped");
    choice("--ranks", sharing_names(), shared.ranks,
           "Under mpirun or srun: one job for all ranks, or a job for each; also WAFERFIT_RANKS");
  }
  if (has(verifies)) toggle("--strict", shared.strict, "Exit with 3 when the verification does not pass");
  toggle("-q,--quiet", shared.quiet, "Print only errors; warnings are still in summary.json");
  text("--config", "FILE.toml", shared.config, "Any flag as a key; the command line wins");
}

void Command::check_required() const {
  for (const CLI::Option* option : required_) {
    if (option->count() == 0)
      fail<UsageError>("{} is needed: {}", option->get_name(),
                       lower(option->get_description().substr(0, 1)) + option->get_description().substr(1));
  }
}

std::map<std::string, std::string> Command::values() const {
  std::map<std::string, std::string> values;
  for (const CLI::Option* option : app_->get_options()) {
    const std::string value = option->count() > 0 ? join(option->results(), ",") : option->get_default_str();
    if (!value.empty()) values[option->get_single_name()] = value;
  }
  return values;
}

}  // namespace waferfit::cli
