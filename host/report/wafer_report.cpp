#include <numeric>

#include "model/cards.hpp"
#include "report/card_plots.hpp"
#include "report/device_plots.hpp"
#include "report/distribution_plots.hpp"
#include "report/wafer_plots.hpp"
#include "support/parallel.hpp"
#include "wafers/details.hpp"

namespace waferfit {
namespace {

/// Dies drawn in all maps together, at about 75 bytes each; and the size at which further cards are only
/// listed.
constexpr std::size_t map_budget = 30'000;
constexpr std::size_t detail_bytes = 4'000'000;

Html summary_tiles(const std::vector<CardResult>& cards, const Verification& verification) {
  const StatusCounts statuses = count_statuses(cards);
  const std::size_t rejected = statuses.total() - statuses.ok();
  return tile(fmt::format("{}", fmt::group_digits(statuses.ok())),
              statuses.ok() == 1 ? "device fitted" : "devices fitted") +
         tile(fmt::format("{}", fmt::group_digits(rejected)),
              rejected == 0 ? "rejected" : "rejected: " + statuses.list_faults(),
              rejected > statuses.ok() ? Mood::bad : Mood::plain) +
         (statuses.ok() == 0
              ? Html{}
              : tile(fmt::format("{:.2f} %", 100.0 * median_fit_error(cards)), "median rms fit error")) +
         verdict_tile(verification);
}

Html sigma_table(const CardResult& card) {
  const ParameterList& free = card.setup.free;
  const WaferHierarchy& hierarchy = card.analysis.hierarchy;
  std::vector<Names> rows{{card.card().name, "mean"}};
  for (const Component& component : hierarchy.components) {
    const bool residual = component.level == "residual";
    rows[0].push_back(
        "σ " + (!residual ? join(words(component.level, "_"), " ")
                          : (hierarchy.residual_scope == Scope::device ? "device" : "die and device")));
  }
  if (hierarchy.components.size() > 1) rows[0].emplace_back("σ total");
  for (Index j = 0; j < hierarchy.mean.size(); ++j) {
    const auto sigma = [&](double variance) {
      return fmt::format("{} ({:.1f} %)",
                         with_unit(round_to_digits(std::sqrt(variance), 3), info(card.card(), free[j]).unit),
                         100.0 * std::sqrt(variance) / std::abs(hierarchy.mean(j)));
    };
    Names& row = rows.emplace_back(Names{info(card.card(), free[j]).name,
                                         with_unit(hierarchy.mean(j), info(card.card(), free[j]).unit)});
    double total = 0.0;
    for (const Component& component : hierarchy.components) {
      row.push_back(sigma(component.covariance(j, j)));
      total += component.covariance(j, j);
    }
    if (hierarchy.components.size() > 1) row.push_back(sigma(total));
  }
  return html_table(rows);
}

/// Nothing without outliers.
Html outlier_effect_table(const CardResult& card) {
  const CardAnalysis& analysis = card.analysis;
  if (analysis.with_outliers.empty()) return {};
  std::vector<Names> rows{{"σ without, and with them"}};
  for (const Component& component : analysis.with_outliers)
    rows[0].push_back(join(words(component.level, "_"), " "));
  for (Index j = 0; j < std::ssize(card.setup.free); ++j) {
    const ParameterInfo& parameter = info(card.card(), card.setup.free[j]);
    Names& row = rows.emplace_back(Names{parameter.name});
    for (const Component& component : analysis.with_outliers)
      row.push_back(fmt::format(
          "{}, {}", with_unit(sd_at_level(analysis.without_outliers, component.level, j), parameter.unit),
          with_unit(std::sqrt(component.covariance(j, j)), parameter.unit)));
  }
  return html_table(rows);
}

Html card_table(const std::vector<CardResult>& cards, const ParameterList& free) {
  std::vector<Names> rows{{"card", "W", "L", "usable devices", "nominal rms"}};
  append(rows[0], names_of(*cards.front().card().model, free));
  for (const CardResult& result : cards) {
    const ModelCard& card = result.card();
    Names& row =
        rows.emplace_back(Names{card.name, with_unit(card.w, "m"), with_unit(card.l, "m"),
                                fmt::format("{}", fmt::group_digits(result.population.members.size())),
                                with_unit(std::round(1e4 * result.setup.nominal.fit.rms) / 100.0, "%")});
    for (const ParameterId p : free) row.push_back(with_unit(card[p], info(card, p).unit));
  }
  return html_table(rows);
}

Html card_details(const CardResult& card, const std::vector<CardCheck>& all_checks, const Tally* tally,
                  std::size_t& budget, std::string_view level) {
  const ParameterList& free = card.setup.free;
  const auto own = std::ranges::find(all_checks, card.card().name, &CardCheck::card);
  const std::span<const PointCheck> checks =
      own == all_checks.end() ? std::span<const PointCheck>{} : own->points;
  const PatternFit& fit = card.analysis.hierarchy.wafer_pattern;
  Names terms = fit.terms.names;
  if (fit.smooth_terms > 0) terms.push_back(fit.smooth_name());
  const std::string pattern =
      terms.size() > 1 ? "The model's pattern has the terms: " + join(std::span(terms).subspan(1)) + "."
                       : "No pattern stands out from the noise.";
  Html currents, maps, in_die, rejected, agreement, monte_carlo, sensitivity;
  parallel_tasks([&] { maps = wafer_maps(card, free, budget); }, [&] { in_die = in_die_maps(card, free); },
                 [&] {
                   if (tally != nullptr) monte_carlo = check_table(checks) + check_plots(checks, *tally);
                 },
                 [&] { rejected = rejection_map(card.population); },
                 [&] { agreement = agreement_plots(card, free); },
                 [&] { currents = current_plots(card.setup.nominal); },
                 [&] { sensitivity = sensitivity_plots(card.setup, free); });
  return section("Measured and fitted currents", "Dots are the typical device, and lines the nominal card.",
                 currents, level) +
         section("Wafer maps", "Die values by each method, on shared scales; hover for a value. " + pattern,
                 maps, level) +
         section("Within the die", "Each site's mean deviation from its die.", in_die, level) +
         section("Rejected devices", "The share at each die position. devices.csv gives each one's reason.",
                 rejected, level) +
         section("Outliers", "How many lie at each die position. outliers.csv lists them.",
                 outlier_map(card.population) + outlier_effect_table(card), level) +
         section("Propagation against golden",
                 "Golden is the mean of a die's per-device fits; the other methods use only the currents at "
                 "a few points.",
                 agreement, level) +
         section("Monte Carlo against the measurements", {}, monte_carlo, level) +
         section("Sensitivity",
                 "The relative change of the current for a relative change of each parameter. Rings mark the "
                 "propagation points.",
                 sensitivity, level);
}

Html all_details(const std::vector<CardResult>& cards, const ParameterList& free,
                 const std::vector<CardCheck>& checks, const Tally* tally) {
  Html details = section("Nominal cards", {}, card_table(cards, free));
  Html by_card;
  std::size_t budget = map_budget;
  std::size_t left_out = 0;
  for (const CardResult& card : cards) {
    if (cards.size() == 1) {
      details += card_details(card, checks, tally, budget, "h2");
    } else if (by_card.text.size() < detail_bytes) {
      by_card +=
          folded(card.card().name, card_details(card, checks, tally, budget, "h3"), by_card.text.empty());
    } else {
      ++left_out;
    }
  }
  if (left_out > 0)
    by_card += element("p", fmt::format("The plots of {} are left out, to keep this file small.",
                                        counted(left_out, "more card")));
  details +=
      section("Mismatch against area", "Pelgrom's law, for one device; a pair's difference has √2 more.",
              pelgrom_plots(fit_pelgrom(cards, free))) +
      section("Each card", {}, by_card);
  return details;
}

}  // namespace

std::string html_report(const WaferResult& result, const ReportHeading& heading) {
  const std::vector<CardResult>& cards = details_of(result).cards;
  if (result.details->has_only_cards) return card_report(result, heading);
  const ParameterList& free = result.details->free;
  const Verification verification = result.verification.value_or(Verification{});
  const std::vector<CardCheck>& checks = result.details->checks;
  const std::optional<Tally>& sampled = result.details->tally;
  const Tally* tally = sampled ? &*sampled : nullptr;
  Html details, tiles, sigmas;
  parallel_tasks([&] { details = all_details(cards, free, checks, tally) + card_sections(result); },
                 [&] { tiles = summary_tiles(cards, verification); });
  for (const CardResult& card : cards) {
    if (!card.analysis.hierarchy.components.empty()) sigmas += sigma_table(card);
  }
  return html_page(
      "Statistical model", heading, tiles,
      section("Variation by level", "Fit noise has been taken out. variance.csv has the intervals.", sigmas) +
          section("Verification by level", "checks.csv has every bias.", level_table(verification)),
      details);
}

}  // namespace waferfit
