#include "extraction/identifiability.hpp"

#include <algorithm>

#include "extraction/curve_fit.hpp"

namespace waferfit {
namespace {

/// Parameters that measured silicon does determine keep over 1 % of their effect to themselves.
constexpr double least_own_share = 0.01;
/// The gain and the threshold, without which there is no card.
constexpr std::ptrdiff_t never_loose = 2;
/// A relative standard error over this leaves a parameter about three of them from 0.
constexpr double loose_error = 0.3;
/// A rise of the cost by fewer variances than this is within 3σ.
constexpr double insignificant_rise = 9.0;
/// Exact data would otherwise pin parameters through differences that no instrument resolves.
constexpr double least_variance = 1e-10;
constexpr int refit_evaluations = 60;

}  // namespace

std::optional<ParameterId> find_imitator(const ModelCard& card, const Curve& curve,
                                         const ParameterList& free) {
  const Matrix effects = weighted_jacobian(card, curve, free);
  const double misfit = fit_residuals(card, curve).norm();
  for (Index j = 1; j < effects.cols(); ++j) {
    const Matrix earlier = effects.leftCols(j);
    const double own = (effects.col(j) - earlier * least_squares(earlier, effects.col(j))).norm();
    if (own < least_own_share * effects.col(j).norm() && own < misfit) return free[j];
  }
  return std::nullopt;
}

void hold_loose_parameters(ModelCard& card, const ModelCard& guess, const Curve& curve, ParameterList& free,
                           double cost) {
  for (auto j = std::ssize(free) - 1; j >= never_loose; --j) {
    const auto freedom = std::max<std::ptrdiff_t>(std::ssize(curve.bias) - std::ssize(free), 1);
    const double variance = std::max(cost / static_cast<double>(freedom), least_variance);
    if (relative_errors(card, curve, free)(j) * std::sqrt(variance) < loose_error) continue;
    ModelCard trial = card;
    trial[free[j]] = guess[free[j]];
    ParameterList fewer = free;
    fewer.erase(fewer.begin() + j);
    const double trial_cost = fit_curve(trial, curve, fewer, Loss::squares, refit_evaluations).cost;
    if (!(trial_cost - cost < insignificant_rise * variance)) continue;
    card = trial;
    free = fewer;
    cost = trial_cost;
  }
}

}  // namespace waferfit
