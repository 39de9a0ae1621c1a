// The tables and diagnostics of a verification. docs/formats.md describes their columns.

#include "model/bias.hpp"
#include "simulation/sampling_steps.hpp"

namespace waferfit {
namespace {

/// A card that misses a mean current by more than this is worth a warning.
constexpr double notable_misfit = 0.1;

void add_check_rows(const CardCheck& card, TableBuilder& table) {
  const auto add = [&](const Bias& b, const Comparison& c, Verdict verdict, const LevelVerdict* level,
                       const BiasCheck* at) {
    const bool seen = level != nullptr && std::isfinite(level->seen_above);
    table.row(card.card, b.vg, b.vd, b.vs, b.vb, c.what, c.measured, c.simulated, c.allowed, name_of(verdict),
              b.temp, seen ? level->seen_below : not_a_number, seen ? level->seen_above : not_a_number,
              at != nullptr ? at->noise : not_a_number, at != nullptr ? at->misfit : not_a_number);
  };
  const auto verdict_of = [](const Comparison& c) { return c.holds() ? Verdict::pass : Verdict::fail; };
  for (const PointCheck& point : card.points) {
    for (const Comparison& c : point.comparisons) add(point.bias, c, verdict_of(c), nullptr, nullptr);
  }
  for (const BiasCheck& bias : card.biases) {
    Comparison mean = bias.mean;
    mean.measured += bias.log_typical;
    mean.simulated += bias.log_typical;
    add(bias.bias, mean, verdict_of(bias.mean), nullptr, &bias);
    for (const LevelCheck& level : bias.levels)
      add(bias.bias, level.sd, level.outcome.verdict, &level.outcome, &bias);
  }
}

/// For each kind of check that failed, the bias at which it did so worst.
void describe_failures(const CardCheck& card, Names& failures) {
  struct Worst {
    std::size_t count = 0;
    double excess = 0.0;
    std::string text;
  };
  std::map<std::string, Worst, std::greater<>> by_kind;
  const auto note = [&](const Bias& bias, const Comparison& c) {
    if (c.holds()) return;
    Worst& worst = by_kind[c.what.substr(0, c.what.find(" with "))];
    ++worst.count;
    const double excess = std::abs(c.measured - c.simulated) / c.allowed;
    if (excess <= worst.excess) return;
    worst.excess = excess;
    worst.text =
        describe(bias) +
        (c.what.starts_with("sd") ? fmt::format(", {:.2f} times the model's", c.measured / c.simulated) : "");
  };
  for (const BiasCheck& bias : card.biases) {
    note(bias.bias, bias.mean);
    for (const LevelCheck& level : bias.levels) note(bias.bias, level.sd);
  }
  for (const PointCheck& point : card.points) {
    for (const Comparison& c : point.comparisons) note(point.bias, c);
  }
  if (card.unfitted) failures.push_back(card.card + " (most of its devices fit poorly)");
  for (const auto& [kind, worst] : by_kind)
    failures.push_back(fmt::format("{} ({} at {}, worst at {})", card.card, kind,
                                   counted(worst.count, "point"), worst.text));
}

void describe_misfit(const CardCheck& card, Names& misfits) {
  const auto worst =
      std::ranges::max_element(card.biases, {}, [](const BiasCheck& bias) { return std::abs(bias.misfit); });
  if (card.unchecked_biases > 0) {
    misfits.push_back(fmt::format("{} by over a factor of two at {}, which cannot be verified", card.card,
                                  counted(card.unchecked_biases, "point")));
  } else if (worst != card.biases.end() && std::abs(worst->misfit) > notable_misfit) {
    misfits.push_back(fmt::format("{} by {} at {}", card.card,
                                  percent(std::abs(std::expm1(-worst->misfit)), 0), describe(worst->bias)));
  }
}

}  // namespace

Verification add_verification_tables(const std::vector<CardCheck>& checks, Result& result) {
  TableBuilder points(
      words("card vg vd vs vb measured_mean measured_sd mc_mean mc_sd verdict failed devices temp"));
  TableBuilder details(
      words("card vg vd vs vb check measured mc allowed verdict temp seen_below seen_above noise misfit"));
  Names failures;
  Names misfits;
  for (const CardCheck& card : checks) {
    for (const PointCheck& point : card.points) {
      const Bias& b = point.bias;
      points.row(card.card, b.vg, b.vd, b.vs, b.vb, mean_of(point.measured), sd_of(point.measured),
                 point.mc_mean, point.mc_sd, name_of(point.verdict), join(point.failures, "; "),
                 point.measured.size(), b.temp);
    }
    add_check_rows(card, details);
    describe_failures(card, failures);
    describe_misfit(card, misfits);
  }
  add_table(result, "verification", points);
  add_table(result, "checks", details);
  Notices notices;
  if (!failures.empty())
    notify(notices,
           "the model does not reproduce the measurements for {}; see checks.csv. Where it lacks a parameter "
           "that "
           "varies, `free: auto` finds it",
           join_some(failures, 2));
  if (!misfits.empty())
    notify(notices,
           "the devices' own fits miss the mean current of {}. The verdict allows for that, and a circuit "
           "would not",
           join_some(misfits, 2));
  report(result.diagnostics, Topic::verification, notices);
  return summarise_checks(checks);
}

}  // namespace waferfit
