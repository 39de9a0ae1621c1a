#include <set>

#include "model/cards.hpp"
#include "spatial/wafer_model.hpp"

namespace waferfit {
namespace {

/// Each size gives an estimate of ln A, weighted by its own interval. Where they disagree by more than
/// their errors, the law does not hold exactly, and the error grows to say so.
std::optional<PelgromFit> fit_one_law(const std::vector<CardResult>& cards, Polarity type,
                                      const std::string& label, ParameterId id) {
  const ParameterInfo& parameter = info(cards.front().card(), id);
  PelgromFit fit{type, parameter.name, parameter.role != ParameterRole::threshold, 0.0, 0.0, {}, {}, label};
  std::vector<double> logs;
  std::vector<double> weights;
  for (const CardResult& result : cards) {
    const WaferHierarchy& hierarchy = result.analysis.hierarchy;
    const Index column = std::ranges::find(result.setup.free, id) - result.setup.free.begin();
    if (result.card().type != type || result.setup.label != label ||
        column == std::ssize(result.setup.free) || hierarchy.components.empty() ||
        hierarchy.residual_scope != Scope::device)
      continue;
    const Component& own = (hierarchy.alone.empty() ? hierarchy.components : hierarchy.alone).back();
    const double variance = own.covariance(column, column);
    const Interval interval = own.intervals[column];
    const double sigma = std::sqrt(variance) / (fit.relative ? std::abs(hierarchy.mean(column)) : 1.0);
    if (!(interval.low > 0.0) || !std::isfinite(sigma + interval.high)) continue;
    fit.areas.push_back(result.area());
    fit.sigmas.push_back(sigma);
    logs.push_back(std::log(sigma * std::sqrt(result.area())));
    weights.push_back(square(4.0 * z95 / std::log(interval.high / interval.low)));
  }
  if (logs.size() < 2) return std::nullopt;
  const Vector weight = to_vector(weights);
  const double mean = weight.dot(to_vector(logs)) / weight.sum();
  const double scatter =
      weight.dot((to_vector(logs).array() - mean).square().matrix()) / static_cast<double>(logs.size() - 1);
  fit.coefficient = std::exp(mean);
  fit.error = fit.coefficient * std::sqrt(std::max(scatter, 1.0) / weight.sum());
  return fit;
}

}  // namespace

std::vector<PelgromFit> fit_pelgrom(const std::vector<CardResult>& cards, const ParameterList& free) {
  std::vector<PelgromFit> fits;
  std::set<std::pair<bool, std::string>> kinds;
  for (const CardResult& card : cards) kinds.emplace(card.card().type == Polarity::pmos, card.setup.label);
  for (const auto& [pmos, label] : kinds) {
    for (const ParameterId p : free) {
      if (const auto fit = fit_one_law(cards, pmos ? Polarity::pmos : Polarity::nmos, label, p))
        fits.push_back(*fit);
    }
  }
  return fits;
}

}  // namespace waferfit
