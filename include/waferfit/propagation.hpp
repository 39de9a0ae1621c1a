#pragma once

// Statistical models from process-monitor statistics: backward propagation of variance (BPV) and its kin.
// docs/formats.md has the input tables' columns. Each function throws Error.

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "waferfit/measurements.hpp"
#include "waferfit/result.hpp"
#include "waferfit/statistical_model.hpp"

namespace waferfit {

/// Its first table is "covariance", of the model's parameters.
struct ModelResult : Result {
  StatisticalModel model;
};

struct PropagationResult : ModelResult {
  std::vector<std::string> chosen;  ///< the parameters that BpvOptions::choose kept

  struct Details;
  std::shared_ptr<const Details> details;  ///< what the report draws on
};

/// Which entries of the parameters' covariance are fitted; see docs/methods.md.
enum class Strategy : int { full, independent, diagonal, block, pattern };

/// What makes a monitor linear. The logarithm is of the magnitude.
enum class Transform : int { none, inverse, logarithm };

/// The σ and correlations that the model should give.
struct BpvTargets {
  std::optional<Table> sigmas{};
  std::optional<Table> correlations{};
  std::optional<Table> samples{};         ///< give what the other two do not
  std::vector<std::string> quantities{};  ///< which columns of the samples; by default the response's outputs
  std::map<std::string, Transform> transforms{};
  std::map<std::string, double> weights{};
  double sigmas_between_limits = 9.0;
  /// Of samples at one position. By default the last, unless most positions repeat.
  std::optional<Retests> retests{};
};

struct BpvOptions {
  /// To find the variation of; by default all. A card's parameter without its card stands for that of each.
  std::vector<std::string> parameters{};
  Strategy strategy = Strategy::independent;
  std::vector<std::vector<std::string>> blocks{};            ///< the first is correlated with all
  std::vector<std::pair<std::string, std::string>> pairs{};  ///< for Strategy::pattern
  std::map<std::string, double> known{};                     ///< σ of parameters that are taken out first
  bool quadratic = false;                                    ///< include the response's curvature
  std::size_t choose = 0;  ///< keep only this many parameters, by their PCA loading
  SimulatorOptions simulator{};
};

/// Responses for backward_propagate: models without variation.
StatisticalModel model_of_monitors(const std::vector<ModelCard>& cards, const Table& monitors);
/// The named `.param`s must be plain numbers. Without outputs, the deck gets those of the targets.
StatisticalModel model_of_deck(const DeckOutputs& deck, const std::vector<std::string>& parameters);

/// Finds the covariance of a response's parameters; what variation it had is dropped.
/// Tables: "covariance", "targets", "sensitivity".
PropagationResult backward_propagate(const StatisticalModel& response, const BpvTargets& targets,
                                     const BpvOptions& options = {});
/// The same from a table of sensitivities, which are taken to be those of the transformed quantities.
PropagationResult backward_propagate(const Table& sensitivities, const BpvTargets& targets,
                                     const BpvOptions& options = {});

/// A quantity of the PMOS, and the same of the NMOS.
struct PolarityPair {
  double p;
  double n;
};

struct CommonOptions {
  /// Then all σ are relative, and the third is that of p / n. Else they are absolute, and it is that of p -
  /// n.
  bool ratio = true;
  PolarityPair sigmas{};
  double sigma_combined = 0.0;
  std::optional<PolarityPair> means{};
  /// In place of the σ and means: samples, and their columns for p and n.
  std::optional<Table> samples{};
  std::pair<std::string, std::string> columns{};
  PolarityPair sensitivities{1.0, 1.0};  ///< of each quantity to its own parameter
  /// For threshold shifts under a body bias, these give the sensitivities to the dopings. Metres and volts.
  double oxide_thickness = 0.0;
  double body_bias = 0.0;
};

struct CommonResult : PropagationResult {
  PolarityPair sensitivities{};  ///< as used
  double correlation = 0.0;      ///< of p and n in the model
};

/// A hidden parameter that PMOS and NMOS share. Tables: "covariance", "targets".
CommonResult find_common_parameter(const CommonOptions& options);

/// Tolerances between FET types as independent factors. With cards, the sensitivities are computed.
/// Tables: "covariance", "tracking".
ModelResult fit_tracking(const Table& types, const Table& tolerances,
                         const std::vector<ModelCard>& cards = {});

std::string html_report(const PropagationResult& result, const ReportHeading& heading);

}  // namespace waferfit
