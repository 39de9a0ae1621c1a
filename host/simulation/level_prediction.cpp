#include "simulation/level_prediction.hpp"

#include "model/cards.hpp"

namespace waferfit {
namespace {

/// E[f(card + δ)] for normal δ of this covariance, by sigma points. It is exact up to cubic terms.
template <class Function>
Matrix expected_over(const ModelCard& card, const ParameterList& parameters, const Matrix& covariance,
                     const Function& f) {
  constexpr double reach_squared = 3.0;  // matches the normal's fourth moment
  const Matrix factors = std::sqrt(reach_squared) * principal_factors(covariance);
  const Matrix centre = f(card);
  Matrix sum = centre;
  for (Index k = 0; k < 2 * factors.cols(); ++k)
    sum += (f(shifted(card, parameters, (k % 2 == 0 ? 1.0 : -1.0) * factors.col(k / 2))) - centre) /
           (2.0 * reach_squared);
  return sum;
}

std::size_t level_of(Scope scope) {
  return is_process(scope) ? std::ranges::find(verified_scopes, scope) - verified_scopes.begin() : 0;
}

}  // namespace

LevelPrediction predict_levels(const StatisticalModel& model, int card, const CardResult& measured) {
  ParameterList parameters;
  std::vector<int> columns;
  for (int j = 0; j < std::ssize(model.parameters); ++j) {
    if (model.parameters[j].card != card) continue;
    parameters.push_back(id_in_card(model, j));
    columns.push_back(j);
  }
  const auto own_part = [&](const std::vector<double>& all) {
    Vector part(std::ssize(columns));
    for (Index j = 0; j < part.size(); ++j) part(j) = all[columns[j]];
    return part;
  };
  LevelPrediction prediction;
  // Those of the factors at each level, and then those of the patterns.
  std::vector<Matrix> covariances(2 * level_count, Matrix::Zero(std::ssize(columns), std::ssize(columns)));
  for (const Factor& factor : model.factors) {
    const Vector loadings = own_part(factor.loadings);
    covariances[level_of(factor.scope)] +=
        (factor.area > 0.0 ? factor.area / measured.area() : 1.0) * loadings * loadings.transpose();
  }
  for (Pattern pattern : model.patterns) {
    for (PatternSite& site : pattern.sites) site.shift = to_std(own_part(site.shift));
    const Matrix covariance = covariance_of(pattern);
    if (covariance.isZero(0.0)) continue;
    const std::size_t level = level_of(pattern.scope);
    covariances[level_count + level] += covariance;
    prediction.sites[level] = std::max(prediction.sites[level], static_cast<double>(pattern.sites.size()));
  }

  const Curve& typical = measured.setup.nominal.typical;
  Matrix total = Matrix::Zero(std::ssize(columns), std::ssize(columns));
  for (const Matrix& covariance : covariances) total += covariance;
  ModelCard centre = card_at(model, card, nominal_of(model));
  prediction.mean = expected_over(centre, parameters, total, [&](const ModelCard& one) -> Matrix {
    return drain_currents(one, typical.bias).cwiseQuotient(typical.current).array().log();
  });

  const Matrix fitted = measured.population.golden_matrix();
  for (Index j = 0; j < fitted.cols(); ++j) centre[measured.setup.free[j]] = fitted.col(j).mean();
  const Matrix variances =
      expected_over(centre, measured.setup.free, covariance_of(fitted), [&](const ModelCard& one) {
        Matrix by_level = Matrix::Zero(typical.current.size(), std::ssize(covariances));
        if (parameters.empty()) return by_level;
        const CurrentsAndSlopes local = differentiate(one, typical.bias, parameters);
        const Matrix slopes = reciprocal(local.currents).asDiagonal() * local.slopes;
        for (Index k = 0; k < by_level.cols(); ++k)
          by_level.col(k) = (slopes * covariances[k]).cwiseProduct(slopes).rowwise().sum();
        return by_level;
      }).cwiseMax(0.0);
  for (std::size_t level = 0; level < level_count; ++level) {
    prediction.random[level] = variances.col(static_cast<Index>(level));
    prediction.patterned[level] = variances.col(static_cast<Index>(level_count + level));
  }
  return prediction;
}

}  // namespace waferfit
