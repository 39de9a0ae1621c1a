#include "simulation/level_checks.hpp"

namespace waferfit {
namespace {

/// How the chance of a false alarm is shared: by the levels, innermost first, and the mean. Mismatch has most
/// units, and so is where a larger share buys most.
constexpr std::array<double, level_count> level_alarm_shares{0.6, 0.16, 0.06, 0.06};
constexpr double mean_alarm_share = 0.12;
constexpr double missed_chance = 0.05;
constexpr std::size_t fewest_devices = 5;
/// The noise at one bias is known to about a tenth, which is a χ² of this freedom; and the misfit from at
/// least so many devices.
constexpr double noise_freedom = 200.0;
constexpr double misfit_devices = 48.0;
/// Exact data differs from any model by its rounding, which is under this in ln I.
constexpr double resolved_sd = 1e-5;
/// Beyond this, a freedom is as good as infinite.
constexpr double ample_freedom = 1e7;

/// The measured scatter of the units of one level within those of the next.
struct MeasuredLevel {
  Scatter scatter;
  double freedom = 0.0;  // effective
  double units = 0.0;
  double inverse_count = 0.0;  // the mean of 1 / (units in one of the next level)
};

struct MeasuredBias {
  std::array<MeasuredLevel, level_count> levels;
  double mean = 0.0;
};

void add_means(const std::vector<double>& means, MeasuredLevel& level, std::vector<double>& above) {
  if (means.empty()) return;
  const Eigen::ArrayXd squares = (to_vector(means).array() - mean_of(means)).square();
  const auto count = static_cast<double>(means.size());
  level.scatter.add_group(count, squares.sum(), squares.square().sum());
  level.units += count;
  level.inverse_count += 1.0 / count;
  above.push_back(mean_of(means));
}

/// How many times more the wafers differ in their scatter between dies than chance has it, as they do where
/// each has a pattern of its own. At least 1.
double wafer_unevenness(const std::vector<WaferCurrents>& wafers, std::size_t bias, const Scatter& pooled) {
  double chi_squared = 0.0;
  double count = 0.0;
  for (const WaferCurrents& wafer : wafers) {
    const Scatter& own = wafer.biases[bias].between_dies;
    if (own.freedom == 0.0) continue;
    chi_squared += 0.5 * own.freedom * square(own.mean_square() / pooled.mean_square() - 1.0);
    count += 1.0;
  }
  return count > 1.0 && pooled.squares > 0.0 ? std::max(chi_squared / (count - 1.0), 1.0) : 1.0;
}

MeasuredBias measure_bias(const std::vector<WaferCurrents>& wafers, std::size_t bias) {
  MeasuredBias measured;
  auto& [devices, dies, wafer_level, lot_level] = measured.levels;
  std::vector<double> of_wafers;
  std::vector<double> of_lots;
  for (std::size_t w = 0; w < wafers.size(); ++w) {
    if (const BiasSums& sums = wafers[w].biases[bias]; sums.dies > 0.0) {
      devices.scatter += sums.within_dies;
      devices.units += sums.within_dies.freedom + sums.dies;
      devices.inverse_count += sums.inverse_counts;
      dies.scatter += sums.between_dies;
      dies.units += sums.dies;
      dies.inverse_count += 1.0 / sums.dies;
      of_wafers.push_back(sums.mean);
    }
    if (w + 1 == wafers.size() || wafers[w + 1].lot != wafers[w].lot)
      add_means(std::exchange(of_wafers, {}), wafer_level, of_lots);
  }
  std::vector<double> whole;
  add_means(of_lots, lot_level, whole);
  measured.mean = mean_of(whole);
  for (std::size_t level = 0; level < level_count; ++level) {
    MeasuredLevel& one = measured.levels[level];
    one.inverse_count /= level + 1 < level_count ? measured.levels[level + 1].units : 1.0;
    one.freedom = one.scatter.effective_freedom();
  }
  dies.freedom = std::min(dies.freedom, dies.scatter.freedom / wafer_unevenness(wafers, bias, dies.scatter));
  return measured;
}

/// A variance with half the variance of its own estimate, so that its freedom is value² / doubt.
struct Doubtful {
  double value = 0.0;
  double doubt = 0.0;

  void add(double part, double freedom) {
    value += part;
    doubt += square(part) / freedom;
  }
  [[nodiscard]] double freedom() const { return doubt > 0.0 ? square(value) / doubt : infinity; }
};

/// The degrees of freedom with which the model knew a level. One that it could not tell from the next has
/// that one's.
double model_freedom(const std::optional<ModelSample>& sample, std::size_t level) {
  for (; sample && level < level_count; ++level) {
    const double freedom = sample->units[level] - (level + 1 < level_count ? sample->units[level + 1] : 1.0);
    if (freedom > 0.0) return freedom;
  }
  return infinity;
}

/// The most freedom that a sum over the model's levels has. A few lots may by chance agree, so that the model
/// has next to no variance for them, and a sum would seem as sure as the levels below.
double freedom_of_sums(const std::optional<ModelSample>& sample) {
  constexpr double telling_freedom = 15.0;
  double least = infinity;
  for (std::size_t level = 0; level < level_count; ++level) {
    if (model_freedom(sample, level) < telling_freedom) least = std::min(least, model_freedom(sample, level));
  }
  return least;
}

class BiasChecker {
 public:
  BiasChecker(const LevelPrediction& prediction, const CardResult& measured, const CheckSettings& settings)
      : prediction_(prediction), measured_(measured), settings_(settings) {}

  BiasCheck check(std::size_t bias) {
    const CurrentLevels& sums = measured_.population.levels;
    const auto k = static_cast<Index>(bias);
    const MeasuredBias measured = measure_bias(sums.wafers, bias);
    BiasCheck check{measured_.setup.nominal.typical.bias[bias],
                    std::sqrt(sums.noise(bias)),
                    sums.misfit(bias),
                    std::log(std::abs(measured_.setup.nominal.typical.current(k))),
                    {},
                    {},
                    {},
                    infinity,
                    0.0,
                    0.0};
    // What the levels below give a unit's mean. It is measured where it can be, so that each level stands
    // alone.
    Doubtful below;
    below.add(sums.noise(bias), std::min(noise_freedom, measured.levels[0].units - 1.0));
    double modelled_below = below.value;
    Doubtful in_sample;
    double in_sample_doubt = 0.0;
    Doubtful of_mean;
    for (std::size_t level = 0; level < level_count; ++level) {
      const MeasuredLevel& own = measured.levels[level];
      const double random = prediction_.random[level](k);
      // A pattern's sites are drawn without replacement.
      const double sites = std::max({prediction_.sites[level], 1.0 / own.inverse_count, 2.0});
      const double patterned = prediction_.patterned[level](k) * sites / (sites - 1.0);
      const double made_freedom = model_freedom(settings_.made_from, level) *
                                  (own.freedom > 0.0 ? own.freedom / own.scatter.freedom : 1.0);
      Doubtful expected{below.value + random + patterned, below.doubt};
      expected.doubt +=
          square(random + patterned + modelled_below * fewer_in_model(measured, level)) / made_freedom;
      const double modelled = modelled_below + random + patterned;

      if (own.scatter.freedom > 0.0) {
        check.levels.push_back(check_level(level, own, expected, random + patterned, std::abs(check.misfit)));
        const double share = own.scatter.freedom / own.units;
        in_sample.add(share * modelled, own.freedom);
        in_sample_doubt += square(share) * expected.doubt;
      }
      if (random + patterned > 0.0)
        check.fewest_freedom = std::min({check.fewest_freedom, own.freedom, made_freedom});
      check.model_sd += random + prediction_.patterned[level](k);
      const double made_units = settings_.made_from ? settings_.made_from->units[level] : infinity;
      of_mean.add((random + patterned) * (1.0 / own.units + 1.0 / made_units), made_freedom);

      const double passed_on = own.inverse_count * (1.0 - patterned / (own.inverse_count * sites * modelled));
      below = {passed_on * expected.value, square(passed_on) * expected.doubt};
      if (own.freedom >= least_tested_freedom) {
        below = {};
        below.add(passed_on * own.scatter.mean_square(), own.freedom);
      }
      modelled_below = passed_on * modelled;
    }
    check.model_sd = std::sqrt(check.model_sd);
    check.sample_sd = std::sqrt(in_sample.value / (1.0 - 1.0 / measured.levels[0].units));
    const double most_freedom = freedom_of_sums(settings_.made_from);
    check.total = {in_sample.freedom(),
                   std::min(Doubtful{in_sample.value, in_sample_doubt}.freedom(), most_freedom)};
    of_mean.add(sums.noise(bias) / std::min(measured.levels[0].units, misfit_devices), noise_freedom);
    const double t = std::sqrt(
        limits_(mean_alarm_share * settings_.false_alarms, {1.0, std::min(of_mean.freedom(), most_freedom)})
            .high);
    check.mean = {"mean of ln I", measured.mean, prediction_.mean(k) + check.misfit,
                  t * std::sqrt(of_mean.value) + settings_.tolerance * check.model_sd + resolved_sd};
    return check;
  }

 private:
  /// How many times as much the levels below blurred this one in the model's data as they do here.
  [[nodiscard]] double fewer_in_model(const MeasuredBias& measured, std::size_t level) const {
    if (level == 0 || !settings_.made_from) return 1.0;
    const auto& units = settings_.made_from->units;
    return units[level] / units[level - 1] / measured.levels[level - 1].inverse_count;
  }

  /// `own_variance` is the model's at this level.
  LevelCheck check_level(std::size_t level, const MeasuredLevel& measured, const Doubtful& expected,
                         double own_variance, double misfit) {
    const VarianceRatio ratio{measured.freedom, expected.freedom()};
    const Interval limits = limits_(0.5 * level_alarm_shares[level] * settings_.false_alarms, ratio);
    // A misfit may be a factor or an offset, and an offset changes σ of ln I by as much.
    const double slack = settings_.tolerance + misfit;
    const double sd = std::sqrt(measured.scatter.mean_square());
    const double expected_sd = std::sqrt(expected.value);
    LevelCheck check{{fmt::format("sd {}", level_name(verified_scopes[level])), sd, expected_sd,
                      allowed_difference(sd, expected_sd, limits, slack) + resolved_sd},
                     {verified_scopes[level], Verdict::fail, static_cast<std::size_t>(measured.units)}};
    if (check.sd.holds())
      check.outcome.verdict =
          measured.scatter.freedom >= least_tested_freedom ? Verdict::pass : Verdict::untested;
    if (!(own_variance > 0.0)) return check;
    const Interval usual = limits_(missed_chance, {measured.freedom, infinity});
    const auto multiple = [&](double mean_square_ratio) {
      return std::sqrt(std::max(1.0 + (mean_square_ratio - 1.0) * expected.value / own_variance, 0.0));
    };
    check.outcome.seen_below = multiple(limits.low * std::exp(-2.0 * slack) / usual.high);
    check.outcome.seen_above = multiple(limits.high * std::exp(2.0 * slack) / usual.low);
    return check;
  }

  const LevelPrediction& prediction_;
  const CardResult& measured_;
  const CheckSettings& settings_;
  RatioLimits limits_;
};

}  // namespace

Interval RatioLimits::operator()(double tail, const VarianceRatio& ratio) {
  // Rounded down in steps of 4 %, so that most biases share their limits.
  const auto rounded = [](double freedom) {
    constexpr double steps_per_doubling = 16.0;
    if (!(freedom < ample_freedom)) return ample_freedom;
    return std::exp2(std::floor(steps_per_doubling * std::log2(std::max(freedom, 1.0))) / steps_per_doubling);
  };
  const double own = rounded(ratio.freedom);
  const double model = rounded(ratio.model_freedom);
  const auto [entry, fresh] = known_.try_emplace({tail, own, model});
  if (fresh && model == ample_freedom)
    entry->second = {chi_squared_quantile(tail, own) / own, f_limit(tail, own, infinity)};
  if (fresh && model < ample_freedom)
    entry->second = {1.0 / f_limit(tail, model, own), f_limit(tail, own, model)};
  return entry->second;
}

double allowed_difference(double measured_sd, double expected_sd, Interval limits, double slack) {
  return expected_sd * (measured_sd > expected_sd ? std::sqrt(limits.high) * std::exp(slack) - 1.0
                                                  : 1.0 - std::sqrt(limits.low) * std::exp(-slack));
}

Names BiasCheck::failures() const {
  Names names;
  for (const LevelCheck& level : levels) {
    if (!level.sd.holds()) names.push_back(level.sd.what);
  }
  if (!mean.holds()) names.push_back(mean.what);
  return names;
}

std::string_view level_name(Scope scope) {
  return std::array{"between lots", "between wafers", "between dies", "within dies",
                    "within dies"}[static_cast<std::size_t>(scope)];
}

std::vector<std::size_t> clear_biases(const CardResult& measured) {
  std::vector<std::size_t> clear;
  const CurrentLevels& levels = measured.population.levels;
  for (std::size_t bias = 0; bias < levels.noise_sums.size(); ++bias) {
    double devices = 0.0;
    for (const WaferCurrents& wafer : levels.wafers)
      devices += wafer.biases[bias].within_dies.freedom + wafer.biases[bias].dies;
    if (std::isfinite(levels.noise(bias)) && devices >= fewest_devices) clear.push_back(bias);
  }
  return clear;
}

std::vector<BiasCheck> check_levels(const StatisticalModel& model, int card, const CardResult& measured,
                                    const CheckSettings& settings) {
  std::vector<std::size_t> biases = clear_biases(measured);
  std::erase_if(biases, [&](std::size_t k) {
    return std::abs(measured.population.levels.misfit(k)) > most_checked_misfit;
  });
  if (biases.empty()) return {};
  const LevelPrediction prediction = predict_levels(model, card, measured);
  // A model whose current is not a number somewhere in its range predicts nothing there.
  std::erase_if(biases, [&](std::size_t bias) {
    const auto k = static_cast<Index>(bias);
    return !std::isfinite(prediction.mean(k) + prediction.random[0](k));
  });
  BiasChecker checker(prediction, measured, settings);
  std::vector<BiasCheck> checks;
  for (const std::size_t bias : biases) checks.push_back(checker.check(bias));
  return checks;
}

}  // namespace waferfit
