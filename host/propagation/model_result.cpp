#include "propagation/model_result.hpp"

#include "model/model_algebra.hpp"
#include "support/statistics.hpp"
#include "support/version.hpp"

namespace waferfit {

void set_model(ModelResult& result, StatisticalModel model) {
  model.provenance = {{"tool", tool_name()}};
  result.tables.push_back(
      {"covariance", matrix_table("parameter", model.labels(), model.labels(), total_covariance(model))});
  result.counts["parameters"] = model.parameters.size();
  result.counts["factors"] = model.factors.size();
  result.model = std::move(model);
}

void compare_with_targets(PropagationResult& result, PropagationResult::Details details, Notices& notices) {
  const auto& [targets, means, achieved] = details;
  TableBuilder table(words("kind quantity other target low high achieved"));
  const Matrix correlations = correlation_of(achieved);
  Names missed;
  for (Index i = 0; i < achieved.rows(); ++i) {
    const std::string& name = targets.quantities[i];
    const double sigma = std::sqrt(achieved(i, i));
    const Interval interval = targets.sigma_interval(i);
    table.row("sigma", name, "", targets.sigmas(i), interval.low, interval.high, sigma);
    if (!std::isnan(targets.means(i)))
      table.row("mean", name, "", targets.means(i), not_a_number, not_a_number, means(i));
    const bool within_sampling_error = sigma > interval.low && sigma < interval.high;
    if (std::abs(sigma / targets.sigmas(i) - 1.0) > missed_target && !within_sampling_error)
      missed.push_back(name);
    for (Index j = 0; j < i; ++j) {
      const Interval range = targets.correlation_range(i, j);
      table.row("correlation", targets.quantities[j], name, targets.correlations(i, j), range.low, range.high,
                correlations(i, j));
    }
  }
  if (!missed.empty())
    notify(notices, "the model misses the σ of {} by over {}; it needs more parameters, or another strategy",
           join_some(missed), percent(missed_target, 0));
  add_table(result, "targets", table);
  result.details = std::make_shared<const PropagationResult::Details>(std::move(details));
}

}  // namespace waferfit
