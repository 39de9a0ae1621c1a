#include "simulation/high_sigma.hpp"
#include "simulation/sampling_steps.hpp"

namespace waferfit {
namespace {

/// About 2 % of error on a tail; with a simulator, about 10 %.
constexpr std::uint64_t usual_tail_samples = 50'000;
constexpr std::uint64_t slow_tail_samples = 2000;

}  // namespace

Result estimate_tails(const StatisticalModel& model, const SimulationOptions& options) {
  if (options.use.instances || options.against || options.sampling.sampler != Sampler::philox)
    fail<UsageError>("tails are estimated without instances, `against` or another `sampler`");
  StatisticalModel prepared = model;
  prepare_for_sampling(prepared, options);
  const auto response = make_response(prepared, options.use.simulator);
  const std::uint64_t samples =
      options.sampling.samples.value_or(response->is_slow() ? slow_tail_samples : usual_tail_samples);
  Result result;
  StageTimer timer(result);
  Notices notices;
  TableBuilder estimates(
      words("quantity side limit probability low high sigma effective_samples evaluations trusted"));
  TableBuilder points(words("quantity side region factor z"));
  const Names outputs = response->outputs();
  const auto estimate = [&](int output, double limit, bool above) {
    if (std::isnan(limit)) return;
    const char* side = above ? "above" : "below";
    const TailEstimate tail =
        estimate_tail(prepared, *response, {output, limit, above, samples, options.sampling.seed});
    estimates.row(outputs[output], side, limit, tail.probability, tail.interval.low, tail.interval.high,
                  -normal_quantile(tail.probability), tail.effective_samples, tail.evaluations,
                  tail.doubts.empty() ? "yes" : "no");
    for (const std::string& doubt : tail.doubts)
      notify(notices, "the estimate for {} {} {:g} cannot be trusted: {}", outputs[output], side, limit,
             doubt);
    if (tail.failed_simulations > 0)
      notify(notices, "ngspice failed on {} for {} {} {:g}, which count as beyond that limit",
             counted(tail.failed_simulations, "sample"), outputs[output], side, limit);
    for (std::size_t region = 0; region < tail.failing_points.size(); ++region) {
      for (Index k = 0; k < std::ssize(prepared.factors); ++k)
        points.row(outputs[output], side, region + 1, prepared.factors[k].name,
                   tail.failing_points[region](k));
    }
    result.counts["evaluations"] += tail.evaluations;
  };
  for (const auto& [name, limits] : options.limits) {
    estimate(output_named(outputs, name), limits.low, false);
    estimate(output_named(outputs, name), limits.high, true);
  }
  if (estimates.rows() == 0) fail<UsageError>("a tail needs a limit; give one with `limits`");
  timer.lap("mc");
  add_table(result, "tails", estimates);
  add_table(result, "failing_points", points);
  report(result.diagnostics, Topic::simulation, notices);
  return result;
}

}  // namespace waferfit
