#include "cli/commands/commands.hpp"
#include "cli/commands/shared_flags.hpp"

namespace waferfit::cli {
namespace {

struct McFlags {
  McOptions options;
  ModelFlags model;
  SamplingFlags sampling;
  WaferFlags against;
  Names limits;
};

Interval parse_limit(const std::string& text) {
  const Names sides = split(text, ':');
  if (sides.size() != 2 || text == ":")
    fail<UsageError>("--limit: \"{}\" is not LOW:HIGH, LOW: or :HIGH", excerpt(text));
  const auto side = [](const std::string& value) {
    return value.empty() ? not_a_number : option_number(value, "--limit");
  };
  const Interval limit{side(sides[0]), side(sides[1])};
  if (limit.low >= limit.high) fail<UsageError>("--limit: {} is not under {}", sides[0], sides[1]);
  return limit;
}

McOptions resolve(const McFlags& flags, const Command& command) {
  McOptions options = flags.options;
  options.model = flags.model.resolve();
  options.sampling = flags.sampling.resolve();
  options.samples_given = command.given("--samples");
  options.tolerance = flags.sampling.tolerance;
  options.against = flags.against.resolve();
  for (const std::string& text : flags.limits) {
    const auto [output, sides] = split_setting(text, "--limit", "OUTPUT=LOW:HIGH");
    if (!options.sampling.limits.emplace(output, parse_limit(sides)).second)
      fail<UsageError>("--limit: give both sides of '{}' in one flag, as LOW:HIGH", excerpt(output));
  }
  for (const auto& [first, second] : {std::pair("--high-sigma", "--against"),
                                      {"--high-sigma", "--instances"},
                                      {"--high-sigma", "--sampler"},
                                      {"--high-sigma", "--write-samples"},
                                      {"--high-sigma", "--write-cards"},
                                      {"--instances", "--against"},
                                      {"--instances", "--write-cards"}}) {
    if (command.given(first) && command.given(second))
      fail<UsageError>("{} and {} do not go together", first, second);
  }
  return options;
}

}  // namespace

void add_mc(Commands& commands) {
  Command& command = commands.add("mc", "Run Monte Carlo on a model",
                                  "waferfit mc results/model.json --samples 1e7 --against wafer.csv -o check",
                                  Command::writes_folder | Command::uses_ranks | Command::verifies);
  auto& flags = command.keep<McFlags>();
  flags.model.add(command, true);
  flags.sampling.add(command);
  command.choice("--only", {"all", "process", "mismatch"}, flags.options.only, "Which part of the variation");
  command.count("--write-samples", flags.options.samples_to_write, 0, 1e15,
                "Write this many of the first samples");
  command.count("--write-cards", flags.options.cards_to_write, 0, 1e15, "Write their cards");
  command.section("Yield");
  command.repeated("--limit", "OUTPUT=LOW:HIGH", flags.limits,
                   "Either side may be empty; repeatable. A unique part of the output's name will do");
  command.path("--limits", "FILE", flags.options.limits, "The same as a table: quantity, lsl, usl");
  command.toggle("--high-sigma", flags.options.high_sigma,
                 "Estimate the probability beyond each limit by importance sampling");
  command.section("Verification");
  flags.sampling.add_tolerance(command);
  flags.against.add_reading(command, "--against");
  command.action = [&](Job& job) { mc_job(job, resolve(flags, command)); };
}

}  // namespace waferfit::cli
