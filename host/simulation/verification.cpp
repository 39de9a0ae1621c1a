#include "simulation/verification.hpp"

#include <boost/sort/pdqsort/pdqsort.hpp>

#include "model/bias.hpp"
#include "model/cards.hpp"
#include "support/parallel.hpp"

namespace waferfit {
namespace {

/// The chances that a right model fails a check of a level or a mean, and one of a distribution, anywhere in
/// a run. They are shared out as if the checks were independent (Bonferroni), so the true chances are lower.
constexpr double level_false_alarms = 0.035;
constexpr double point_false_alarms = 0.005;
/// About so many comparisons are made at a point.
constexpr double checks_per_point = 9.0;
/// The shape of a distribution, and correlations, are compared where the units give each level so much
/// freedom, and where the sample is expected to have the model's σ within this much in ln σ.
constexpr double least_shape_freedom = 15.0;
constexpr double most_shape_blur = 0.12;
constexpr std::size_t fewest_unfitted = 5;

class PointChecker {
 public:
  PointChecker(const Tally& tally, double tolerance, double false_alarms)
      : tally_(tally),
        tolerance_(tolerance),
        tails_(false_alarms / checks_per_point),
        z_(-normal_quantile(0.5 * tails_)) {}

  void compare_moments(PointCheck& point, const BiasCheck& levels) const {
    const double mean = mean_of(point.measured);
    const auto samples = static_cast<double>(tally_.samples);
    const double fitted_mean = point.mc_mean * std::exp(levels.misfit);
    const double spread =
        std::max(std::abs(fitted_mean) * std::expm1(levels.mean.allowed),
                 levels.model_sd > 0.0 ? point.mc_sd * levels.mean.allowed / levels.model_sd : 0.0);
    point.comparisons.push_back({"mean", mean, fitted_mean,
                                 spread + std::abs(fitted_mean) * (z_ * levels.model_sd / std::sqrt(samples) +
                                                                   square(levels.noise))});

    // Monte Carlo has every level and no noise; the sample has noise, and only the levels that its units
    // show.
    const double relative_sd =
        levels.model_sd > 0.0 ? point.mc_sd / std::abs(point.mc_mean) * levels.sample_sd / levels.model_sd
                              : levels.sample_sd;
    const double expected = relative_sd * std::abs(mean);
    const double kurtosis =
        std::isfinite(tally_.kurtosis(point.output)) ? std::max(tally_.kurtosis(point.output), 3.0) : 3.0;
    const double normal_share = 2.0 / (kurtosis - 1.0);
    const VarianceRatio ratio{normal_share * levels.total.freedom,
                              normal_share / (1.0 / levels.total.model_freedom + 1.0 / (samples - 1.0))};
    const double sd = sd_of(point.measured);
    // The slope of a current changes with the shift of a lot, by about as much as ln I does.
    const double slack =
        tolerance_ + std::abs(levels.misfit) + std::abs(levels.mean.measured - levels.mean.simulated);
    point.comparisons.push_back(
        {"sd", sd, expected, allowed_difference(sd, expected, RatioLimits()(0.5 * tails_, ratio), slack)});
  }

  [[nodiscard]] static bool shows_shape(const BiasCheck& levels) {
    return levels.fewest_freedom >= least_shape_freedom &&
           std::abs(std::log(levels.sample_sd / levels.model_sd)) < most_shape_blur;
  }

  /// Monte Carlo's quantiles are moved to the measured mean and σ, which have their own checks.
  void compare_shape(PointCheck& point, const BiasCheck& levels) const {
    const double mean = point.comparisons[0].measured;
    const double sd = point.comparisons[1].measured;
    const auto simulated_at = [&](double p) {
      return mean + (tally_.quantile(point.output, p) - point.mc_mean) * sd / point.mc_sd;
    };
    const double share_error = std::sqrt(1.0 / levels.total.freedom + 1.0 / levels.total.model_freedom +
                                         1.0 / static_cast<double>(tally_.samples));
    for (const double p : {0.01, 0.1, 0.5, 0.9, 0.99}) {
      const double reach = z_ * std::sqrt(p * (1.0 - p)) * share_error;
      if (reach >= std::min(p, 1.0 - p) || !(point.mc_sd > 0.0)) continue;
      const double measured = sorted_quantile(point.measured, p);
      const double simulated = simulated_at(p);
      const double edge = simulated_at(measured > simulated ? p + reach : p - reach);
      point.comparisons.push_back({fmt::format("q{:02.0f}", 100.0 * p), measured, simulated,
                                   std::abs(edge - simulated) + (tolerance_ + std::abs(levels.misfit)) *
                                                                    (sd + std::abs(simulated - mean))});
    }
  }

  void compare_correlation(PointCheck& point, const BiasCheck& levels, const PointCheck& other,
                           const BiasCheck& other_levels, double measured) const {
    const auto signal_share = [](const BiasCheck& b) { return b.model_sd / std::hypot(b.model_sd, b.noise); };
    const double kept = signal_share(levels) * signal_share(other_levels);
    const double simulated = kept * tally_.correlation(point.output, other.output);
    // Fisher's z. The difference of two currents may come from any level, so the one with fewest units
    // counts.
    const double freedom =
        std::min({levels.fewest_freedom, other_levels.fewest_freedom, static_cast<double>(tally_.samples)});
    const double error =
        std::sqrt((std::isinf(levels.total.model_freedom) ? 1.0 : 2.0) / std::max(freedom - 2.0, 1e-3));
    const double edge = std::tanh(std::atanh(simulated) + std::copysign(z_ * error, measured - simulated));
    point.comparisons.push_back(
        {"correlation with " + describe(other.bias), measured, simulated,
         std::abs(edge - simulated) + tolerance_ + std::abs(levels.misfit) + std::abs(other_levels.misfit)});
  }

 private:
  const Tally& tally_;
  double tolerance_;
  double tails_;
  double z_;
};

/// Null when no bias was checked at or around the point.
const BiasCheck* check_near(const std::vector<BiasCheck>& checks, const Bias& point) {
  const auto nearest = std::ranges::min_element(
      checks, {}, [&](const BiasCheck& check) { return bias_distance(check.bias, point); });
  return nearest != checks.end() &&
                 bias_distance(nearest->bias, point) <= 0.5 * widest_interpolation + bias_tolerance
             ? &*nearest
             : nullptr;
}

std::vector<PointCheck> check_points(const StatisticalModel& model, const MeasuredCard& card,
                                     const Tally& tally, const std::vector<BiasCheck>& biases,
                                     const PointChecker& checker) {
  const std::vector<int> outputs = currents_of_card(model, card.card);
  const Matrix currents = card.measured->population.current_matrix();
  const auto column = [&](std::size_t k) {
    const auto rows = static_cast<std::size_t>(currents.rows());
    return std::span(currents.data() + k * rows, rows);
  };
  std::vector<PointCheck> points;
  std::vector<const BiasCheck*> levels;
  for (const int output : outputs) {
    const Bias& bias = model.performances()[output].bias;
    points.push_back({output, card.measured->card().name, bias, {}, tally.mean(output), tally.sd(output)});
    levels.push_back(check_near(biases, bias));
  }
  parallel_for(outputs.size(), [&](std::size_t k) {
    PointCheck& point = points[k];
    point.measured = finite_only(column(k));
    // Its comparisons do not branch, which counts on values in random order.
    boost::sort::pdqsort_branchless(point.measured.begin(), point.measured.end());
    if (levels[k] == nullptr || static_cast<double>(point.measured.size()) <= least_tested_freedom) return;
    // Between measured biases, the noise and the levels' shares are not quite those of the nearest.
    const bool measured_there = bias_distance(levels[k]->bias, point.bias) < bias_tolerance;
    if (measured_there) checker.compare_moments(point, *levels[k]);
    if (measured_there && PointChecker::shows_shape(*levels[k])) {
      checker.compare_shape(point, *levels[k]);
      for (std::size_t other = 0; other < k; ++other) {
        if (levels[other] != nullptr && PointChecker::shows_shape(*levels[other]))
          checker.compare_correlation(point, *levels[k], points[other], *levels[other],
                                      correlation(column(k), column(other)));
      }
    }
    point.failures = levels[k]->failures();
    for (const Comparison& comparison : point.comparisons) {
      if (!comparison.holds()) point.failures.push_back(comparison.what);
    }
    point.verdict = point.failures.empty() ? Verdict::pass : Verdict::fail;
  });
  return points;
}

Verdict worse_of(Verdict a, Verdict b) {
  if (a == Verdict::fail || b == Verdict::fail) return Verdict::fail;
  return a == Verdict::pass || b == Verdict::pass ? Verdict::pass : Verdict::untested;
}

/// An error is seen if any bias shows it. Nothing if no bias has this level.
std::optional<LevelVerdict> level_of_card(const CardCheck& card, Scope scope) {
  std::optional<LevelVerdict> best;
  for (const BiasCheck& bias : card.biases) {
    for (const LevelCheck& level : bias.levels) {
      const LevelVerdict& one = level.outcome;
      if (one.scope != scope) continue;
      best = !best
                 ? one
                 : LevelVerdict{scope, worse_of(best->verdict, one.verdict), std::max(best->units, one.units),
                                std::max(best->seen_below, one.seen_below),
                                std::min(best->seen_above, one.seen_above)};
    }
  }
  return best;
}

/// Where some cards have enough units, those with too few do not count.
LevelVerdict level_of_run(const std::vector<CardCheck>& checks, Scope scope) {
  std::vector<LevelVerdict> cards;
  LevelVerdict whole{scope};
  for (const CardCheck& card : checks) {
    if (const auto level = level_of_card(card, scope))
      whole.verdict = worse_of(whole.verdict, cards.emplace_back(*level).verdict);
  }
  if (whole.verdict != Verdict::untested)
    std::erase_if(cards, [](const LevelVerdict& card) { return card.verdict == Verdict::untested; });
  if (cards.empty()) return whole;
  whole.units = std::ranges::min(cards, {}, &LevelVerdict::units).units;
  whole.seen_below = std::ranges::min(cards, {}, &LevelVerdict::seen_below).seen_below;
  whole.seen_above = std::ranges::max(cards, {}, &LevelVerdict::seen_above).seen_above;
  return whole;
}

}  // namespace

std::string_view name_of(Verdict verdict) {
  return std::array{"pass", "fail", "untested"}[static_cast<std::size_t>(verdict)];
}

std::vector<int> currents_of_card(const StatisticalModel& model, int card) {
  std::vector<int> outputs;
  for (int i = 0; i < std::ssize(model.performances()); ++i) {
    const Performance& p = model.performances()[i];
    if (p.card == card && p.monitor == Monitor::current && p.w == 0.0) outputs.push_back(i);
  }
  return outputs;
}

std::vector<CardCheck> verify_cards(const StatisticalModel& model, const std::vector<MeasuredCard>& cards,
                                    const Tally& tally, double tolerance) {
  std::size_t biases = 0;
  std::size_t points = 0;
  for (const MeasuredCard& card : cards) {
    biases += clear_biases(*card.measured).size();
    points += card.measured->setup.points.size();
  }
  const auto each = [](double chance, std::size_t count) {
    return chance / static_cast<double>(std::max<std::size_t>(count, 1));
  };
  const PointChecker checker(tally, tolerance, each(point_false_alarms, points));
  const std::map<std::string, ModelSample> samples = recorded_samples(model);
  return parallel_map(cards.size(), 1, [&](std::size_t k) {
    const CardResult& measured = *cards[k].measured;
    CheckSettings settings{tolerance, each(level_false_alarms, biases), {}};
    const auto sample = samples.find(model.cards[cards[k].card].name);
    if (sample != samples.end() && sample->second != sample_of(measured.population))
      settings.made_from = sample->second;
    CardCheck check{measured.card().name, check_levels(model, cards[k].card, measured, settings), {}};
    check.points = check_points(model, cards[k], tally, check.biases, checker);
    check.unchecked_biases = clear_biases(measured).size() - check.biases.size();
    const StatusCounts& statuses = measured.population.statuses;
    const std::size_t poor = statuses.of[static_cast<std::size_t>(FitStatus::poor_fit)];
    check.unfitted = poor >= fewest_unfitted && poor > statuses.ok();
    return check;
  });
}

Verification summarise_checks(const std::vector<CardCheck>& checks) {
  Verification verification;
  for (const Scope scope : verified_scopes)
    verification.verdict =
        worse_of(verification.verdict, verification.levels.emplace_back(level_of_run(checks, scope)).verdict);
  for (const CardCheck& card : checks) {
    bool failed = card.unfitted;
    verification.biases += card.biases.size();
    for (const BiasCheck& bias : card.biases) {
      failed = failed || !bias.mean.holds();
      verification.worst_misfit = std::max(verification.worst_misfit, std::abs(std::expm1(-bias.misfit)));
    }
    for (const PointCheck& point : card.points) {
      failed = failed || point.verdict == Verdict::fail;
      if (point.comparisons.empty()) continue;
      const Comparison& sd = point.comparisons[1];
      verification.worst_sigma_error =
          std::max(verification.worst_sigma_error, std::abs(sd.simulated / sd.measured - 1.0));
    }
    if (failed) verification.verdict = Verdict::fail;
  }
  return verification;
}

std::string describe(const LevelVerdict& level) {
  const std::string units = counted(level.units, name_of(level.scope));
  if (level.verdict == Verdict::untested)
    return level.units == 0 ? "untested: the data does not show this level"
                            : fmt::format("untested: only {}", units);
  std::string verdict = fmt::format("{} on {}", name_of(level.verdict), units);
  if (level.verdict == Verdict::fail) return verdict;
  if (std::isinf(level.seen_above))
    return verdict + "; the model has no variation here, and the data shows none";
  return fmt::format("{}; a σ {}over {:.2f} times the model's would have failed", verdict,
                     level.seen_below > 0.0 ? fmt::format("under {:.2f} or ", level.seen_below) : "",
                     level.seen_above);
}

}  // namespace waferfit
