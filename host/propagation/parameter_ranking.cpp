#include "propagation/parameter_ranking.hpp"

#include "extraction/curve_fit.hpp"
#include "extraction/group_fit.hpp"
#include "extraction/screening.hpp"
#include "model/bias.hpp"
#include "model/cards.hpp"
#include "spatial/linear_propagation.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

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

}  // namespace

Vector principal_loadings(const Matrix& sensitivity, const Matrix& covariance) {
  const Matrix directions = sensitivity * reciprocal(sensitivity.colwise().norm()).asDiagonal();
  return ((directions.transpose() * covariance * directions).diagonal() / covariance.trace()).cwiseSqrt();
}

std::vector<RankedParameter> rank_parameters(const Nominal& nominal, const Pilot& pilot, double floor,
                                             Engine& engine) {
  const ModelCard& card = nominal.fit.card;
  const Coverage coverage = coverage_of(nominal.typical.bias);
  ParameterList left;
  const ParameterList& selectable = card.model->description().selectable;
  for (ParameterId listed = 0; listed < std::ssize(card.values); ++listed) {
    const ParameterId p = card.model->acting_parameter(card, listed);
    if ((selectable.empty() || contains(selectable, listed)) && reveals(coverage, info(card, p)) &&
        !contains(left, p))
      left.push_back(p);
  }
  const Matrix covariance = measured_covariance(nominal.typical, pilot.devices);
  FitSettings options{{}, floor};
  double before = median_rms(card, pilot.devices, options, engine);
  std::vector<RankedParameter> ranking;
  while (!left.empty() && options.free.size() + 1 < nominal.typical.bias.size()) {
    const Matrix earlier = weighted_jacobian(card, nominal.typical, options.free);
    std::vector<double> errors;
    options.free.emplace_back();
    for (const ParameterId p : left) {
      options.free.back() = p;
      errors.push_back(median_rms(card, pilot.devices, options, engine));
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
