#pragma once

#include "spatial/card_analysis.hpp"

namespace waferfit {

/// One card with its devices and what was found of them.
struct CardResult {
  CardSetup setup;
  Population population;
  CardAnalysis analysis;

  [[nodiscard]] const ModelCard& card() const { return setup.card(); }
  /// W·L·m, where m is the harmonic mean, as mismatch variances add.
  [[nodiscard]] double area() const;
};

StatusCounts count_statuses(const std::vector<CardResult>& cards);

/// Over the usable devices of all cards, which must have been fitted. NaN if there are none.
double median_fit_error(const std::vector<CardResult>& cards);

/// Joins the cards into one model. Cards that were measured on the same dies share factors and pattern
/// sites, so the model keeps their correlation, that of NMOS with PMOS included.
StatisticalModel make_wafer_model(const std::vector<CardResult>& cards);

struct PelgromFit {
  Polarity type;
  std::string parameter;
  bool relative;       ///< of σ / value; the threshold's is of σ itself
  double coefficient;  ///< A in σ = A / sqrt(W·L·m), for one device; a pair's difference has √2 more
  double error;
  std::vector<double> areas;
  std::vector<double> sigmas;
  std::string label;  ///< of the cards
};

/// For each polarity and label that has mismatch at two sizes or more, from what each size shows alone.
std::vector<PelgromFit> fit_pelgrom(const std::vector<CardResult>& cards, const ParameterList& free);

}  // namespace waferfit
