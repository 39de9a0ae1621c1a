#pragma once

// How a card is fitted to many curves by stages: which parameters move, how far, and on which points.

#include <algorithm>

#include "support/strings.hpp"
#include "waferfit/device_model.hpp"
#include "waferfit/recipe.hpp"

namespace waferfit {

struct DrawnSize {
  double w = 0.0;
  double l = 0.0;
};

/// The largest current that flows while the channel is off.
struct Leakage {
  DrawnSize size;
  Bias bias;
  double amperes = 0.0;
};

/// What a plan needs to know of the measurements.
struct Survey {
  std::vector<DrawnSize> sizes;  ///< the longest and widest first
  Coverage coverage{};
  double supply = 0.0;  ///< the largest voltage at the gate or the drain
  Extent celsius{};
  std::optional<Leakage> leakage{};  ///< nothing when none stands out from the noise
};

struct CardPlan {
  /// It is pulled towards its value in the card that the fit starts from.
  struct Variable {
    ParameterId id;
    Extent range;
    double spread;  ///< a usual distance from the start; of the logarithm, for a logarithmic one
    bool logarithmic = false;
  };
  /// A weighted sum of parameters that must stay in a range, such as a binned value at the shortest length.
  struct Limit {
    std::vector<std::pair<ParameterId, double>> terms;
    Extent range;
  };
  struct Stage {
    ParameterList free;
    PointRegion region{};
    bool weighs_leakage = false;  ///< or else the currents near the off state's hardly count
    /// If not 0, only up to so many of `free` move: those that explain most.
    std::size_t most_chosen = 0;
    std::string place{};  ///< of a user's stage, which must have points
  };
  struct Note {
    ParameterId id;
    std::string reason;
  };

  std::vector<Variable> variables{};
  std::vector<Limit> limits{};
  std::vector<Stage> stages{};
  std::vector<Note> held{};
};

/// What a built-in model knows of its cards.
class CardPlanner {
 public:
  CardPlanner() = default;
  CardPlanner(const CardPlanner&) = delete;
  CardPlanner& operator=(const CardPlanner&) = delete;
  virtual ~CardPlanner() = default;

  /// Whether a card for one size is fitted by a plan too, and not by DeviceModel::recipe.
  [[nodiscard]] virtual bool plans_one_size() const = 0;
  /// The parameter that holds the oxide.
  [[nodiscard]] virtual ParameterId oxide(const DeviceModel& model) const = 0;
  virtual void set_oxide(ModelCard& card, double thickness) const = 0;
  /// `card` comes with the first guesses for the survey's first size, and leaves as the plan's start.
  [[nodiscard]] virtual CardPlan plan(ModelCard& card, const Survey& survey) const = 0;

  /// What a simulator's check of the parameters would object to, at the card's size; nothing if it is not
  /// known.
  [[nodiscard]] virtual std::optional<Names> objections(const ModelCard& /*card*/, Extent /*celsius*/) const {
    return std::nullopt;
  }
  /// Whether simulators choose between its cards NAME.1, NAME.2 and so on by the size.
  [[nodiscard]] virtual bool has_bins() const { return false; }
};

/// Such a card. Its sizes are those of ModelCard::fitted_on.
inline bool is_bin(const ModelCard& card) {
  const std::size_t dot = card.name.find_last_not_of("0123456789");
  return card.w == 0.0 && card.fitted_on && card.model->planner() != nullptr &&
         card.model->planner()->has_bins() && dot != std::string::npos && card.name[dot] == '.' &&
         dot + 1 < card.name.size();
}

/// The least and the greatest of one dimension.
inline Extent extent_of(const std::vector<DrawnSize>& sizes, double DrawnSize::* dimension) {
  Extent extent{sizes.front().*dimension, sizes.front().*dimension};
  for (const DrawnSize& size : sizes)
    extent = {std::min(extent.low, size.*dimension), std::max(extent.high, size.*dimension)};
  return extent;
}

/// Why the measurements cannot show a parameter with these needs; empty when they can.
inline std::string why_hidden(const Coverage& measured, const Coverage& needs) {
  if (needs.temperatures && !measured.temperatures) return "one temperature was measured";
  if (needs.body_voltages && !measured.body_voltages) return "one body bias was measured";
  if (needs.drain_voltages && !measured.drain_voltages) return "one drain voltage was measured";
  if (needs.gate_voltages && !measured.gate_voltages) return "one gate voltage was measured";
  return {};
}

}  // namespace waferfit
