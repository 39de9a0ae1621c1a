#include "propagation/parameter_ranking.hpp"

#include "extraction/curve_fit.hpp"
#include "extraction/group_fit.hpp"
#include "extraction/screening.hpp"
#include "model/bias.hpp"
#include "model/cards.hpp"
#include "spatial/linear_propagation.hpp"
#include "support/parallel.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

/// Of a Verilog-A model, each of whose trials is a program to compile and a pilot to fit.
constexpr std::size_t most_ranked = 8;
constexpr std::size_t most_devices_tried = 48;

double median_rms(const ModelCard& card, const DeviceList& devices, const FitSettings& options,
                  Engine& engine) {
  std::vector<double> errors;
  if (options.free.empty()) {
    for (const Device* device : devices) errors.push_back(fit_rms(card, curve_of(*device, options.floor)));
  } else {
    for (const DeviceFit& fit : fit_group(card, devices, options, engine)) errors.push_back(fit.rms);
  }
  return median(finite_only(errors));
}

/// The covariance of the devices' currents at the curve's points, weighted as in a fit.
Matrix measured_covariance(const Curve& curve, const DeviceList& devices) {
  Matrix rows(std::ssize(devices), curve.current.size());
  for (Index k = 0; k < rows.rows(); ++k) {
    for (Index i = 0; i < rows.cols(); ++i) {
      const double current =
          look_up(*devices[k]->bias, curve.bias[i], 0.0).current(devices[k]->id) / devices[k]->m;
      rows(k, i) = std::asinh(current / curve.floor);
    }
  }
  return covariance_of(select_rows(rows, complete_rows(rows)));
}

/// A foundry's model has hundreds of parameters, too many to try each in fits. This takes those that explain
/// most of the devices' covariance to first order, one after another.
ParameterList shortlist(const ModelCard& card, const Curve& curve, const Matrix& covariance,
                        const ParameterList& candidates) {
  // Many act alike. A later one must be clearly better, since models declare their main parameters first.
  constexpr double clearly_better = 1.05;
  constexpr double least_own_share = 1e-2;
  constexpr double largest_relative_change = 0.5;
  ParameterList chosen;
  for (const ParameterRole role : {ParameterRole::threshold, ParameterRole::gain}) {
    if (const auto p = card.model->find(role); p && contains(candidates, *p)) chosen.push_back(*p);
  }
  Matrix effects(curve.current.size(), std::ssize(candidates));
  parallel_for(candidates.size(), [&](std::size_t j) {
    effects.col(static_cast<Index>(j)) = weighted_jacobian(card, curve, {candidates[j]});
  });
  while (chosen.size() < most_ranked + 2) {
    const Matrix earlier = weighted_jacobian(card, curve, chosen);
    double most_explained = 0.0;
    std::optional<ParameterId> best;
    for (Index j = 0; j < effects.cols(); ++j) {
      const Vector own = effects.col(j) - earlier * least_squares(earlier, effects.col(j));
      const double explained = own.dot(covariance * own) / own.squaredNorm();
      const bool is_plausible = own.norm() > least_own_share * effects.col(j).norm() &&
                                std::sqrt(explained) < largest_relative_change * own.norm();
      if (!is_plausible || !(explained > clearly_better * most_explained)) continue;
      most_explained = explained;
      best = candidates[j];
    }
    if (!best) break;
    chosen.push_back(*best);
  }
  return chosen;
}

}  // namespace

Vector principal_loadings(const Matrix& sensitivity, const Matrix& covariance) {
  const Matrix directions = sensitivity * reciprocal(sensitivity.colwise().norm()).asDiagonal();
  return ((directions.transpose() * covariance * directions).diagonal() / covariance.trace()).cwiseSqrt();
}

std::vector<RankedParameter> rank_parameters(const Nominal& nominal, const Pilot& pilot, double floor,
                                             Engine& engine) {
  const ModelCard& card = nominal.fit.card;
  const bool is_large = card.model->batches() != nullptr;
  ParameterList left = card.model->variable_parameters(card, nominal.typical.bias);
  const Matrix covariance = measured_covariance(nominal.typical, pilot.devices);
  if (is_large && left.size() > most_free_parameters)
    left = shortlist(card, nominal.typical, covariance, left);
  const DeviceList tried = is_large ? thin_out(pilot.devices, most_devices_tried) : pilot.devices;
  FitSettings options{{}, floor};
  double before = median_rms(card, tried, options, engine);
  std::vector<RankedParameter> ranking;
  while (!left.empty() && options.free.size() + 1 < nominal.typical.bias.size() &&
         (!is_large || ranking.size() < most_ranked)) {
    const Matrix earlier = weighted_jacobian(card, nominal.typical, options.free);
    std::vector<double> errors;
    options.free.emplace_back();
    for (const ParameterId p : left) {
      options.free.back() = p;
      const double error = median_rms(card, tried, options, engine);
      errors.push_back(std::isnan(error) ? infinity : error);
    }
    const auto best = std::ranges::min_element(errors) - errors.begin();
    options.free.back() = left[best];
    const Vector own = weighted_jacobian(card, nominal.typical, {left[best]});
    const double unique = (own - earlier * least_squares(earlier, own)).norm();
    ranking.push_back({left[best], errors[best], 1.0 - errors[best] / before, unique / own.norm(),
                       errors[best] / unique, principal_loadings(own, covariance)(0)});
    before = errors[best];
    left.erase(left.begin() + best);
  }
  return ranking;
}

}  // namespace waferfit
