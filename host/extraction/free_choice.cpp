#include "extraction/free_choice.hpp"

#include "extraction/curve_fit.hpp"
#include "extraction/grid_readings.hpp"
#include "extraction/group_fit.hpp"
#include "model/cards.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

constexpr std::size_t trial_devices = 96;
/// A parameter within four standard errors of 0, or of its bound, would end there on some devices.
constexpr double most_looseness = 0.25;
/// More fits in trouble than this share are the fault of the parameters, if holding one halves them.
constexpr double most_trouble = 0.05;

/// A parameter varies if the scatter along its own effect is this many times what independent readings give,
/// and more than chance allows once in `varying_odds` cards.
constexpr double least_excess_scatter = 1.5;
constexpr double varying_odds = 1000.0;
constexpr Index fewest_scattering_devices = 8;
/// Single precision leaves a scatter of about a tenth of this in the fits of exact data.
constexpr double least_scatter = 1e-5;

bool is_essential(const ModelCard& card, ParameterId parameter) {
  const ParameterRole role = info(card, parameter).role;
  return role == ParameterRole::threshold || role == ParameterRole::gain;
}

}  // namespace

FreeChoice::FreeChoice(const Nominal& nominal, const DeviceList& devices, const FitSettings& settings,
                       Engine& engine)
    : card_(nominal.fit.card),
      typical_(nominal.typical),
      sample_(thin_out(devices, trial_devices)),
      settings_(settings),
      engine_(engine) {}

FreeChoice::Trial FreeChoice::try_out(const ParameterList& free) const {
  FitSettings settings = settings_;
  settings.free = free;
  Trial trial{fit_group(card_, sample_, settings, engine_), 0.0, Vector::Zero(std::ssize(free))};
  std::vector<double> errors;
  std::vector<std::vector<double>> values(free.size());
  for (const DeviceFit& fit : trial.fits) {
    if (!std::isfinite(fit.rms) || fit.status == FitStatus::poor_fit) continue;
    errors.push_back(fit.rms);
    for (std::size_t j = 0; j < free.size(); ++j) values[j].push_back(fit.values[j]);
    trial.trouble += fit.status == FitStatus::ok ? 0.0 : 1.0;
  }
  if (errors.empty()) return trial;
  trial.trouble /= static_cast<double>(errors.size());

  ModelCard centre = card_;
  for (std::size_t j = 0; j < free.size(); ++j) centre[free[j]] = median(values[j]);
  const auto points = static_cast<double>(typical_.bias.size());
  const double noise =
      median(errors) * std::sqrt(points / std::max(points - static_cast<double>(free.size()), 1.0));
  trial.looseness = noise * relative_errors(centre, typical_, free);
  for (Index j = 0; j < trial.looseness.size(); ++j) {
    const Extent bounds = fit_bounds(card_, free[j]);
    const double room = std::min(centre[free[j]] - bounds.low, bounds.high - centre[free[j]]);
    if (room < scale_of(centre, free[j]))
      trial.looseness(j) *= scale_of(centre, free[j]) / std::max(room, 1e-300);
    if (is_essential(card_, free[j])) trial.looseness(j) = 0.0;
  }
  return trial;
}

ParameterList FreeChoice::determined() const {
  const Coverage coverage = coverage_of(typical_.bias);
  ParameterList free = settings_.free;
  std::erase_if(free,
                [&](ParameterId p) { return !is_essential(card_, p) && !reveals(coverage, info(card_, p)); });
  if (free.empty()) return settings_.free;
  // A fit needs a point to spare.
  while (free.size() >= typical_.bias.size() && free.size() > 1 && !is_essential(card_, free.back()))
    free.pop_back();

  ParameterList best = free;
  double least_trouble = infinity;
  while (true) {
    const Trial trial = try_out(free);
    Index loosest = 0;
    const double looseness = trial.looseness.maxCoeff(&loosest);
    if (trial.trouble <= 0.5 * least_trouble) {
      best = free;
      least_trouble = looseness > most_looseness ? infinity : trial.trouble;
    }
    if (least_trouble <= most_trouble || !(looseness > 0.0) || free.size() == 1) return best;
    free.erase(free.begin() + loosest);
  }
}

Matrix FreeChoice::scatter_left(const ParameterList& free, const Trial& trial) const {
  GridReadings readings(typical_.bias);
  Matrix errors = Matrix::Constant(std::ssize(sample_), typical_.current.size(), not_a_number);
  for (Index d = 0; d < errors.rows(); ++d) {
    const FitStatus status = trial.fits[d].status;
    // What is not yet free may be what makes a fit poor.
    if (status == FitStatus::ok || status == FitStatus::poor_fit)
      errors.row(d) = fit_residuals(fitted_card(card_, free, trial.fits[d]),
                                    {typical_.bias, readings.of(*sample_[d]), typical_.floor});
  }
  return centred(select_rows(errors, complete_rows(errors)));
}

ParameterList FreeChoice::varying_candidates(const ParameterList& free, const Matrix& scatter) const {
  const Coverage coverage = coverage_of(typical_.bias);
  ParameterList candidates = card_.model->description().selectable;
  if (candidates.empty()) candidates = card_.model->recipe(card_, typical_.bias).candidates;
  for (ParameterId& p : candidates) p = card_.model->acting_parameter(card_, p);
  std::erase_if(candidates,
                [&](ParameterId p) { return contains(free, p) || !reveals(coverage, info(card_, p)); });
  if (candidates.empty() || scatter.rows() < fewest_scattering_devices) return {};

  const Matrix fitted = weighted_jacobian(card_, typical_, free);
  Matrix own = weighted_jacobian(card_, typical_, candidates);
  own -= fitted * least_squares(fitted, own);
  own *= reciprocal(own.colwise().norm()).asDiagonal();
  const auto freedom = static_cast<double>(scatter.rows() - 1);
  const Vector along = (scatter * own).colwise().squaredNorm() / freedom;
  // The fits have taken their share of each reading's noise, but none of that along an own effect.
  const auto points = static_cast<double>(scatter.cols());
  const Vector if_independent = own.cwiseAbs2().transpose() * scatter.colwise().squaredNorm().transpose() /
                                freedom * points / (points - static_cast<double>(free.size()));
  const double chance = 1.0 / (varying_odds * static_cast<double>(candidates.size()));
  const double needed = std::max(least_excess_scatter, f_limit(chance, freedom, infinity));

  std::multimap<double, ParameterId, std::greater<>> by_scatter;
  for (Index j = 0; j < along.size(); ++j) {
    if (along(j) > needed * if_independent(j) && along(j) > square(least_scatter) * points)
      by_scatter.emplace(along(j), candidates[j]);
  }
  ParameterList varying;
  for (const auto& [size, parameter] : by_scatter) varying.push_back(parameter);
  return varying;
}

ParameterList FreeChoice::with_varying(ParameterList free) const {
  Trial trial = try_out(free);
  for (bool grown = true; grown && free.size() < std::min(most_free_parameters, typical_.bias.size() / 2);) {
    grown = false;
    for (const ParameterId candidate : varying_candidates(free, scatter_left(free, trial))) {
      ParameterList more = free;
      more.push_back(candidate);
      Trial wider = try_out(more);
      grown = wider.looseness.maxCoeff() <= most_looseness &&
              wider.trouble <= std::max(most_trouble, trial.trouble);
      if (!grown) continue;
      free = std::move(more);
      trial = std::move(wider);
      break;
    }
  }
  return free;
}

}  // namespace waferfit
