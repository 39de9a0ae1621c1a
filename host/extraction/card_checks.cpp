#include "extraction/card_checks.hpp"

#include <set>

#include "devices/card_plan.hpp"
#include "devices/monitors.hpp"
#include "model/bias.hpp"
#include "model/cards.hpp"
#include "support/fail.hpp"
#include "support/parallel.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

constexpr int steps_in_sweep = 100;
/// Where the current is within this factor of the off state's, it is leakage, which may fall with the gate.
constexpr double clear_of_leakage = 10.0;
/// Currents under this many amperes, and relative changes under this share, are rounding.
constexpr double least_checked_current = 1e-15;
constexpr double least_checked_change = 1e-9;
/// A slope that changes by this factor in one step is looked at again, in steps that are this much finer.
constexpr double kink_factor = 1.5;
constexpr int finer_steps = 50;
/// Where one temperature was measured, the card is checked over the industrial range, in °C.
constexpr Extent industrial_temperatures{-40.0, 125.0};
constexpr int sizes_in_scan = 10;

/// A change that is smaller than this does not count as a turn, or as a step in the wrong direction.
struct Slack {
  double volts;
  double share;
};
constexpr Slack of_one_card{0.01, 0.01};
constexpr Slack of_separate_cards{0.1, 0.25};

double supply_of(const FittedRange& range) {
  return std::max({-range.vgs.low, range.vgs.high, -range.vds.low, range.vds.high});
}

/// The currents, as an NMOS's, at equal steps of one terminal from `bias` to `last`.
Vector sweep_currents(const ModelCard& card, Bias bias, double Bias::* terminal, double last, int steps) {
  std::vector<Bias> biases;
  const double first = bias.*terminal;
  for (int k = 0; k <= steps; ++k) {
    bias.*terminal = std::lerp(first, last, static_cast<double>(k) / steps);
    biases.push_back(bias);
  }
  return sign_of(card.type) * drain_currents(card, biases);
}

/// Whether the slope jumps between the steps on either side of point k.
bool bends_at(const Vector& currents, Index k) {
  const double before = currents(k) - currents(k - 1);
  const double after = currents(k + 1) - currents(k);
  return std::min(before, after) > least_checked_change * currents(k) &&
         std::max(before, after) > kink_factor * std::min(before, after);
}

/// `bias` has the swept terminal at 0 V.
void check_sweep(const ModelCard& card, Bias bias, double Bias::* terminal, double last, double least_current,
                 QualityCheck& rising, QualityCheck& smooth) {
  const Vector currents = sweep_currents(card, bias, terminal, last, steps_in_sweep);
  const auto at = [&](Index k) {
    bias.*terminal = last * static_cast<double>(k) / steps_in_sweep;
    return bias;
  };
  if (!currents.allFinite() && rising.fault.empty())
    rising.fault = fmt::format("the current is not a number on the way to {}", describe(at(steps_in_sweep)));
  // Along the gate, all before the lowest current is leakage.
  Index first = 0;
  if (terminal == &Bias::vg) {
    const double off = currents.head(steps_in_sweep / 2).minCoeff(&first);
    const bool turns_off = clear_of_leakage * off < currents.maxCoeff();
    if (turns_off) least_current = std::max(least_current, clear_of_leakage * off);
  }
  for (Index k = first; k < steps_in_sweep; ++k) {
    if (!(currents(k) > least_current)) continue;
    if (currents(k + 1) < (1.0 - least_checked_change) * currents(k) && rising.fault.empty())
      rising.fault = fmt::format("{} is negative at {}", rising.name, describe(at(k)));
    if (k == 0 || !smooth.fault.empty() || !bends_at(currents, k)) continue;
    const double end = at(k + 1).*terminal;
    const Vector finer = sweep_currents(card, at(k - 1), terminal, end, 2 * finer_steps);
    for (Index j = 1; j + 1 < finer.size(); ++j) {
      if (finer(j) > least_current && bends_at(finer, j))
        smooth.fault = fmt::format("{} jumps near {}", rising.name, describe(at(k)));
    }
  }
}

/// How often a series changes its direction by more than `slack`. NaN is passed over.
int count_turns(const std::vector<double>& series, double slack) {
  const std::vector<double> values = finite_only(series);
  if (values.empty()) return 0;
  int turns = 0;
  double direction = 0.0;
  double extreme = values[0];
  for (const double value : values) {
    if (direction * (value - extreme) > 0.0) {
      extreme = value;
    } else if (std::abs(value - extreme) > slack) {
      turns += direction != 0.0 ? 1 : 0;
      direction = value > extreme ? 1.0 : -1.0;
      extreme = value;
    }
  }
  return turns;
}

struct Landmarks {
  double threshold = 0.0;
  double log_current = 0.0;  ///< of Idsat
};

Landmarks landmarks_of(const ModelCard& card, double supply, double celsius) {
  const Bias settings{supply, 0.05 * supply, 0.0, 0.0, celsius};
  const double on = card.model->monitor(card, Monitor::idsat, settings);
  // In a weak device the usual criterion lies far above the threshold, and measures the mobility.
  constexpr double least_on_ratio = 100.0;
  const bool has_threshold = on > least_on_ratio * threshold_amperes_per_square * card.w / card.l;
  return {has_threshold ? card.model->monitor(card, Monitor::vt_lin, settings) : not_a_number, std::log(on)};
}

std::vector<double> series_of(const std::vector<Landmarks>& marks, double Landmarks::* which) {
  std::vector<double> series;
  series.reserve(marks.size());
  for (const Landmarks& mark : marks) series.push_back(mark.*which);
  return series;
}

QualityCheck check_temperature(const ModelCard& card, const FittedRange& range) {
  const bool was_varied = range.temp.high - range.temp.low > one_temperature_span;
  const Extent celsius = was_varied ? range.temp : industrial_temperatures;
  const int steps = was_varied ? 3 : 1;
  std::vector<Landmarks> marks;
  QualityCheck check{"temperature"};
  for (int k = 0; k <= steps; ++k) {
    const double temperature = std::lerp(celsius.low, celsius.high, static_cast<double>(k) / steps);
    marks.push_back(landmarks_of(card, supply_of(range), temperature));
    if (!std::isfinite(marks[k].log_current))
      check.fault = fmt::format("Idsat is not a positive number at {:.0f} °C", temperature);
    if (k > 0 && marks[k].threshold > marks[k - 1].threshold + of_one_card.volts)
      check.fault = fmt::format("the threshold grows with the temperature, up to {:.0f} °C", temperature);
  }
  if (count_turns(series_of(marks, &Landmarks::log_current), of_one_card.share) > 1)
    check.fault = "Idsat goes up and down with the temperature";
  return check;
}

/// A threshold may have a peak or a valley, as pocket implants and narrow channels give it, and a second turn
/// where short-channel effects take over.
std::string fault_along(const std::vector<const ModelCard*>& line, const std::vector<Landmarks>& marks,
                        bool is_length, const Slack& slack) {
  constexpr int most_turns = 2;
  const std::string where =
      is_length ? fmt::format("L at W = {:g}", line[0]->w) : fmt::format("W at L = {:g}", line[0]->l);
  for (std::size_t k = 1; k < line.size(); ++k) {
    const double rise = marks[k].log_current - marks[k - 1].log_current;
    if (!((is_length ? rise : -rise) < slack.share))
      return fmt::format("Idsat {} with {}, up to {:g}", is_length ? "grows" : "falls", where,
                         is_length ? line[k]->l : line[k]->w);
  }
  if (count_turns(series_of(marks, &Landmarks::threshold), slack.volts) > most_turns)
    return fmt::format("the threshold goes up and down with {}", where);
  return {};
}

}  // namespace

std::vector<QualityCheck> check_behaviour(const ModelCard& card, const FittedRange& range) {
  const double supply = sign_of(card.type) * supply_of(range);
  QualityCheck gm{"gm"};
  QualityCheck gds{"gds"};
  QualityCheck smooth{"smooth"};
  for (const double celsius : std::set{range.temp.low, range.temp.high}) {
    for (const double body : std::set{range.vbs.low, range.vbs.high}) {
      for (const double share : {0.05, 0.5, 1.0})
        check_sweep(card, {0.0, share * supply, 0.0, body, celsius}, &Bias::vg, supply, least_checked_current,
                    gm, smooth);
      const double off =
          sweep_currents(card, {0.0, supply, 0.0, body, celsius}, &Bias::vg, supply, 10).minCoeff();
      for (const double share : {0.2, 0.4, 0.6, 0.8, 1.0})
        check_sweep(card, {share * supply, 0.0, 0.0, body, celsius}, &Bias::vd, supply,
                    std::max(clear_of_leakage * off, least_checked_current), gds, smooth);
    }
  }
  std::vector<QualityCheck> checks{gm, gds, smooth, check_temperature(card, range)};
  const CardPlanner* planner = card.model->planner();
  if (const auto objections = planner != nullptr ? planner->objections(card, range.temp) : std::nullopt)
    checks.push_back({"parameters", join(*objections, "; ")});
  return checks;
}

std::vector<QualityCheck> check_order(const std::vector<ModelCard>& cards, const FittedRange& range,
                                      bool are_separate) {
  const double celsius = std::clamp(cards[0].tnom, range.temp.low, range.temp.high);
  const std::vector<Landmarks> marks = parallel_map(
      cards.size(), 1, [&](std::size_t k) { return landmarks_of(cards[k], supply_of(range), celsius); });
  std::vector<QualityCheck> checks;
  for (const bool is_length : {true, false}) {
    std::map<double, std::map<double, std::size_t>> lines;
    for (std::size_t k = 0; k < cards.size(); ++k)
      lines[is_length ? cards[k].w : cards[k].l][is_length ? cards[k].l : cards[k].w] = k;
    std::erase_if(lines, [](const auto& line) { return line.second.size() < 2; });
    if (lines.empty()) continue;
    QualityCheck& check = checks.emplace_back(QualityCheck{is_length ? "length" : "width"});
    for (const auto& [other, members] : lines) {
      std::vector<const ModelCard*> line;
      std::vector<Landmarks> own;
      for (const auto& [size, k] : members) {
        line.push_back(&cards[k]);
        own.push_back(marks[k]);
      }
      if (check.fault.empty())
        check.fault = fault_along(line, own, is_length, are_separate ? of_separate_cards : of_one_card);
    }
  }
  return checks;
}

std::vector<QualityCheck> check_scalable(const ModelCard& card, const FittedRange& range) {
  const auto between = [](const Extent& extent, int step, int steps) {
    return round_to_digits(extent.low * std::pow(extent.high / extent.low, static_cast<double>(step) / steps),
                           4);
  };
  std::set<std::pair<double, double>> few;
  std::set<std::pair<double, double>> many;
  for (int i = 0; i <= 2; ++i) {
    for (int j = 0; j <= 2; ++j) few.emplace(between(range.w, i, 2), between(range.l, j, 2));
    for (int j = 0; j <= sizes_in_scan; ++j) {
      many.emplace(between(range.w, i, 2), between(range.l, j, sizes_in_scan));
      many.emplace(between(range.w, j, sizes_in_scan), between(range.l, i, 2));
    }
  }
  const auto at_sizes = [&](const std::set<std::pair<double, double>>& sizes) {
    std::vector<ModelCard> cards;
    cards.reserve(sizes.size());
    for (const auto& [w, l] : sizes) cards.push_back(card_at_size(card, w, l));
    return cards;
  };
  const std::vector<ModelCard> cards = at_sizes(few);
  const auto each =
      parallel_map(cards.size(), 1, [&](std::size_t k) { return check_behaviour(cards[k], range); });
  std::vector<QualityCheck> checks;
  for (std::size_t c = 0; c < each[0].size(); ++c) {
    QualityCheck& check = checks.emplace_back(QualityCheck{each[0][c].name});
    for (std::size_t k = 0; k < cards.size() && check.fault.empty(); ++k) {
      if (!each[k][c].fault.empty())
        check.fault = fmt::format("{}, with W = {:g} and L = {:g}", each[k][c].fault, cards[k].w, cards[k].l);
    }
  }
  for (const QualityCheck& check : check_order(at_sizes(many), range, false)) checks.push_back(check);
  return checks;
}

}  // namespace waferfit
