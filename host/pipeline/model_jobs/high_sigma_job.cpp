#include "io/csv_writer.hpp"
#include "pipeline/model_jobs/simulation_jobs.hpp"
#include "simulation/high_sigma.hpp"

namespace waferfit {

void high_sigma_job(Job& job, const StatisticalModel& model, const Response& response,
                    const MonteCarloOptions& sampling) {
  if (!job.cluster().is_leader()) return;
  job.open();
  CsvWriter estimates(
      words("quantity side limit probability low high sigma effective_samples evaluations trusted"));
  CsvWriter points(words("quantity side region factor z"));
  TextTable shown{{"failure", "probability", "95 % interval", "σ"}};
  const Names outputs = response.outputs();
  for (const auto& [name, limits] : sampling.limits) {
    const int output = output_named(outputs, name);
    for (const auto& [limit, side] : {std::pair(limits.low, "below"), std::pair(limits.high, "above")}) {
      if (std::isnan(limit)) continue;
      const TailEstimate tail = estimate_tail(
          model, response,
          {output, limit, std::string_view(side) == "above", sampling.samples, job.settings().seed});
      const double sigmas = -normal_quantile(tail.probability);
      const std::string failure = fmt::format("{} {} {:g}", outputs[output], side, limit);
      estimates.row(outputs[output], side, limit, tail.probability, tail.interval.low, tail.interval.high,
                    sigmas, tail.effective_samples, tail.evaluations, tail.doubts.empty() ? "yes" : "no");
      shown.push_back({"  " + failure, fmt::format("{:.3e}", tail.probability),
                       fmt::format("{:.3e} to {:.3e}", tail.interval.low, tail.interval.high),
                       fmt::format("{:.3f}", sigmas)});
      for (const std::string& doubt : tail.doubts)
        notify(job.warnings, "the estimate for {} cannot be trusted: {}", failure, doubt);
      for (std::size_t region = 0; region < tail.failing_points.size(); ++region) {
        for (Index k = 0; k < std::ssize(model.factors); ++k)
          points.row(outputs[output], side, region + 1, model.factors[k].name,
                     tail.failing_points[region](k));
      }
      job.counts["evaluations"] += tail.evaluations;
    }
  }
  if (shown.size() == 1) fail<UsageError>("--high-sigma needs a limit, such as --limit OUTPUT=:HIGH");
  job.lap("mc");
  job.write("tails.csv", estimates.text());
  job.write("failing_points.csv", points.text());
  job.terminal.push_back(shown);
}

}  // namespace waferfit
