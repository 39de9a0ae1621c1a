#include "extraction/plan_fit.hpp"

#include <utility>

#include "extraction/curve_features.hpp"
#include "extraction/first_fit.hpp"
#include "model/bias.hpp"
#include "model/cards.hpp"
#include "support/fail.hpp"
#include "support/parallel.hpp"

namespace waferfit {
namespace {

/// An error of a factor e under the floor counts as much as one of this share above it.
constexpr double decade_weight = 0.12;
// Beyond these errors a point pulls less and less, so that spikes and unmodelled leakage do not bend a card.
constexpr double current_error_scale = 0.3;
constexpr double decade_error_scale = 0.5;
/// A model's errors vary slowly along a curve, which so weighs as about this many independent points.
constexpr double independent_points = 100.0;
// A curve that is fitted this well pulls no harder for it. Sizes differ by more than a card can follow.
constexpr double good_rms_of_one_size = 0.002;
constexpr double good_rms_of_many_sizes = 0.04;

// Points of a curve in a stage: enough to show every region, and in the last also its details.
constexpr std::size_t points_in_early_stages = 250;
constexpr std::size_t points_in_last_stage = 1000;
constexpr std::size_t points_of_all_curves = 12'000;
constexpr Index points_for_each_on_current = 10;
constexpr int evaluations_in_early_stages = 25;
constexpr int evaluations_in_last_stage = 100;
// A stage ends when steps lower the mean square error by less than this share.
constexpr double early_gain = 1e-2;
constexpr double last_gain = 5e-4;
/// One more parameter is chosen only if it lowers the mean square error by this share.
constexpr double gain_worth_a_parameter = 0.15;
/// Where the data leaves more than this share of the spread's variance, the pull has the larger say.
constexpr double loose_variance = 0.5;

/// Cauchy's loss of the difference of asinh(I / floor), which is the fit error where that is small.
struct PointCost {
  double cost = 0.0;
  double slope = 0.0;      ///< half the derivative by the model's current
  double curvature = 0.0;  ///< half the second, as Gauss and Newton have it

  void add(double model, double measured, double floor, double weight, double scale) {
    const double error = std::asinh(model / floor) - std::asinh(measured / floor);
    const double by_current = 1.0 / std::sqrt(model * model + floor * floor);
    const double pull = square(weight) / (1.0 + square(error / scale));
    cost += square(weight * scale) * std::log1p(square(error / scale));
    slope += pull * error * by_current;
    curvature += pull * square(by_current);
  }
};

bool lies_in(double value, const Extent& extent, double tolerance) {
  return value >= extent.low - tolerance && value <= extent.high + tolerance;
}

double shift_to(const CardPlan::Variable& variable, double start, double value) {
  return (variable.logarithmic ? std::log(std::max(value, 0.0) / start) : value - start) / variable.spread;
}

/// The largest current sets a circuit's speed, and lies in a corner of the biases where a fit is at its
/// worst. So it is always kept, and repeated.
Curve thin_with_on_current(const Curve& curve, std::size_t most) {
  Index on = 0;
  curve.current.cwiseAbs().maxCoeff(&on);
  Curve thinned = thin_curve(curve, most);
  const Index repeats = thinned.current.size() / points_for_each_on_current;
  thinned.bias.insert(thinned.bias.end(), repeats, curve.bias[on]);
  thinned.current.conservativeResize(std::ssize(thinned.bias));
  thinned.current.tail(repeats).setConstant(curve.current(on));
  return thinned;
}

/// The independent points that all curves together weigh as. Sizes share much of their errors.
double evidence_of(std::size_t curves) { return independent_points * std::sqrt(static_cast<double>(curves)); }

}  // namespace

PlanFit::PlanFit(CardPlan plan, const std::vector<SizeToFit>& sizes)
    : plan_(std::move(plan)),
      shifts_(Vector::Zero(std::ssize(plan_.variables))),
      variances_(Vector::Constant(shifts_.size(), not_a_number)) {
  std::vector<Curve> curves;
  for (const SizeToFit& size : sizes) {
    starts_.push_back(size.card);
    curves.push_back(size.curve);
  }
  replace_curves(curves);
  for (const CardPlan::Variable& variable : plan_.variables) {
    parameters_.push_back(variable.id);
    Extent& reach = reaches_.emplace_back(PointRegion::any);
    for (const ModelCard& start : starts_) {
      reach.low =
          std::max(reach.low, std::min(shift_to(variable, start[variable.id], variable.range.low), 0.0));
      reach.high =
          std::min(reach.high, std::max(shift_to(variable, start[variable.id], variable.range.high), 0.0));
    }
  }
}

void PlanFit::replace_curves(const std::vector<Curve>& curves) {
  parts_.clear();
  for (std::size_t size = 0; size < curves.size(); ++size) {
    const Polarity type = starts_[size].type;
    for (Curve& curve : by_temperature(curves[size])) {
      const double noise = noise_of(curve, type);
      const std::optional<int> leakiest = leakiest_point(curve, type, noise);
      const double noise_floor = clear_of_noise * noise;
      curve.floor = std::max(curve.floor, noise_floor);
      parts_.push_back(
          {size, curve, noise_floor, leakiest ? 3.0 * std::abs(curve.current(*leakiest)) : noise_floor});
    }
  }
}

int PlanFit::index_of_variable(ParameterId parameter) const {
  const auto found = std::ranges::find(parameters_, parameter);
  return found == parameters_.end() ? -1 : static_cast<int>(found - parameters_.begin());
}

ModelCard PlanFit::moved(std::size_t size, const Vector& shifts) const {
  ModelCard card = starts_[size];
  for (Index j = 0; j < shifts.size(); ++j) {
    const CardPlan::Variable& variable = plan_.variables[j];
    const double start = card[variable.id];
    const double shift = variable.spread * shifts(j);
    card[variable.id] = std::clamp(variable.logarithmic ? start * std::exp(shift) : start + shift,
                                   std::min(variable.range.low, start), std::max(variable.range.high, start));
  }
  return card;
}

std::vector<PlanFit::Part> PlanFit::parts_for(const CardPlan::Stage& stage, bool is_last) const {
  constexpr double size_rounding = 1e-12;
  const PointRegion& region = stage.region;
  std::vector<Part> parts;
  for (const Part& part : parts_) {
    const ModelCard& card = starts_[part.size];
    if (!lies_in(card.w, region.w, size_rounding) || !lies_in(card.l, region.l, size_rounding)) continue;
    std::vector<int> points;
    for (int i = 0; i < part.curve.current.size(); ++i) {
      const Bias bias = as_nmos(part.curve.bias[i], card.type);
      if (is_driven(bias) && lies_in(bias.vg, region.vgs, bias_tolerance) &&
          lies_in(bias.vd, region.vds, bias_tolerance) && lies_in(bias.vb, region.vbs, bias_tolerance) &&
          lies_in(bias.temp, region.temp, 0.5))
        points.push_back(i);
    }
    if (points.empty()) continue;
    parts.push_back({part.size, select_points(part.curve, points),
                     stage.weighs_leakage ? part.noise_floor : part.leakage_floor, part.leakage_floor});
  }
  for (Part& part : parts) {
    const std::size_t share =
        std::clamp(points_of_all_curves / parts.size(), points_in_early_stages, points_in_last_stage);
    part.curve = thin_with_on_current(part.curve, is_last ? share : points_in_early_stages);
  }
  return parts;
}

/// The mean over the part's points.
Quadratic PlanFit::cost_of(const Part& part, const Vector& shifts, const Chosen& free) const {
  const ModelCard card = moved(part.size, shifts);
  const CurrentsAndSlopes model = differentiate(card, part.curve.bias, parameters_);
  const Index count = model.currents.size();
  Vector weights(count);
  Vector residuals(count);
  Quadratic quadratic;
  for (Index i = 0; i < count; ++i) {
    PointCost point;
    point.add(model.currents(i), part.curve.current(i), part.curve.floor, 1.0, current_error_scale);
    point.add(model.currents(i), part.curve.current(i), part.noise_floor, decade_weight, decade_error_scale);
    quadratic.cost += point.cost / static_cast<double>(count);
    weights(i) = std::sqrt(point.curvature / static_cast<double>(count));
    residuals(i) = point.slope / point.curvature * weights(i);
  }
  Matrix jacobian(count, std::ssize(free));
  for (Index k = 0; k < jacobian.cols(); ++k) {
    const CardPlan::Variable& variable = plan_.variables[free[k]];
    jacobian.col(k) = model.slopes.col(free[k]).cwiseProduct(weights) *
                      (variable.spread * (variable.logarithmic ? card[variable.id] : 1.0));
  }
  quadratic.gradient = jacobian.transpose() * residuals;
  quadratic.curvature = jacobian.transpose() * jacobian;
  if (!quadratic.gradient.allFinite()) quadratic.cost = infinity;
  return quadratic;
}

/// Twice the negative log posterior, for curves whose errors each have a variance of their own.
Quadratic PlanFit::cost_of(const std::vector<Part>& parts, const Vector& shifts, const Chosen& free) const {
  const std::vector<Quadratic> each =
      parallel_map(parts.size(), 1, [&](std::size_t k) { return cost_of(parts[k], shifts, free); });
  const Vector own = select_rows(shifts, free);
  Quadratic total{own.squaredNorm(), own, Matrix::Identity(own.size(), own.size())};
  const bool one_size = parts.front().size == parts.back().size;
  const double points = evidence_of(parts.size()) / static_cast<double>(parts.size());
  for (const Quadratic& part : each) {
    const double variance = part.cost + square(one_size ? good_rms_of_one_size : good_rms_of_many_sizes);
    total.cost += points * std::log(variance);
    total.gradient += points / variance * part.gradient;
    total.curvature += points / variance * part.curvature;
  }
  return total;
}

LinearLimits PlanFit::limits_of(const Chosen& free) const {
  const Index n = std::ssize(free);
  const Index count = n + std::ssize(plan_.limits);
  LinearLimits limits{Matrix::Identity(count, n), Vector::Constant(count, -infinity),
                      Vector::Constant(count, infinity)};
  const Vector own = select_rows(shifts_, free);
  for (Index k = 0; k < n; ++k) {
    limits.low(k) = reaches_[free[k]].low;
    limits.high(k) = reaches_[free[k]].high;
  }
  const ModelCard now = moved(0, shifts_);
  for (Index i = n; i < count; ++i) {
    const CardPlan::Limit& limit = plan_.limits[i - n];
    double sum = 0.0;
    for (const auto& [parameter, factor] : limit.terms) {
      sum += factor * now[parameter];
      const auto k = std::ranges::find(free, index_of_variable(parameter)) - free.begin();
      if (k < n) limits.rows(i, k) = factor * plan_.variables[free[k]].spread;
    }
    const double length = limits.rows.row(i).norm();
    if (length == 0.0) continue;
    limits.rows.row(i) /= length;
    const double value = limits.rows.row(i).dot(own);
    limits.low(i) = value + std::min(limit.range.low - sum, 0.0) / length;
    limits.high(i) = value + std::max(limit.range.high - sum, 0.0) / length;
  }
  return limits;
}

double PlanFit::solve(const Chosen& free, const std::vector<Part>& parts, bool is_last) {
  const auto with = [&](const Vector& own) {
    Vector shifts = shifts_;
    for (Index k = 0; k < own.size(); ++k) shifts(free[k]) = own(k);
    return shifts;
  };
  const Minimum minimum =
      minimise([&](const Vector& own) { return cost_of(parts, with(own), free); }, select_rows(shifts_, free),
               limits_of(free), is_last ? evaluations_in_last_stage : evaluations_in_early_stages,
               (is_last ? last_gain : early_gain) * evidence_of(parts.size()));
  if (!std::isfinite(minimum.quadratic.cost))
    fail("card '{}' cannot be fitted: the device model's currents are not numbers at its starting values",
         excerpt(starts_[parts.front().size].name));
  shifts_ = with(minimum.x);
  const Matrix covariance = matrix_power(minimum.quadratic.curvature, -1.0, 0.0);
  for (Index k = 0; k < covariance.rows(); ++k) variances_(free[k]) = covariance(k, k);
  return minimum.quadratic.cost;
}

/// The threshold and the gain, and then one at a time the candidate that promises most.
void PlanFit::choose(const Chosen& candidates, std::size_t most, const std::vector<Part>& parts) {
  Chosen chosen;
  std::ranges::copy_if(candidates, std::back_inserter(chosen),
                       [&](int j) { return info(starts_[0], parameters_[j]).role != ParameterRole::other; });
  // A model that does not mark them lists them first.
  if (chosen.empty() && !starts_[0].model->description().selectable.empty())
    chosen.assign(candidates.begin(),
                  candidates.begin() + std::min<std::ptrdiff_t>(std::ssize(candidates), 2));
  double cost = chosen.empty() ? infinity : solve(chosen, parts, true);
  while (chosen.size() < std::min(most, candidates.size())) {
    const Quadratic all = cost_of(parts, shifts_, candidates);
    Chosen best;
    double best_promise = -infinity;
    for (const int candidate : candidates) {
      if (std::ranges::count(chosen, candidate) > 0) continue;
      Chosen tried = chosen;
      tried.push_back(candidate);
      std::vector<int> places;
      for (const int j : tried)
        places.push_back(static_cast<int>(std::ranges::find(candidates, j) - candidates.begin()));
      const Quadratic part{0.0, select_rows(all.gradient, places),
                           select_columns(select_rows(all.curvature, places), places)};
      const Vector step = limited_step(part, select_rows(shifts_, tried), limits_of(tried));
      const double promise = -step.dot(2.0 * part.gradient + part.curvature * step);
      if (promise > best_promise) std::tie(best, best_promise) = std::pair(tried, promise);
    }
    if (best.empty()) return;
    const std::pair before(shifts_, variances_);
    const double lower = solve(best, parts, true);
    if (cost - lower < gain_worth_a_parameter * evidence_of(parts.size())) {
      std::tie(shifts_, variances_) = before;
      return;
    }
    chosen = best;
    cost = lower;
  }
}

void PlanFit::run(const CardPlan::Stage& stage, bool is_last) {
  Chosen free;
  for (const ParameterId parameter : stage.free) {
    if (const int j = index_of_variable(parameter); j >= 0) free.push_back(j);
  }
  const std::vector<Part> parts = parts_for(stage, is_last);
  const bool is_for_all_sizes = stage.region.w == PointRegion::any && stage.region.l == PointRegion::any;
  const bool is_for_all_temperatures = stage.region.temp == PointRegion::any;
  if (parts.empty() && !stage.place.empty() && is_for_all_sizes && is_for_all_temperatures)
    fail("{}: no point of '{}' lies in the stage's region; give a PMOS's voltages with an NMOS's signs",
         stage.place, excerpt(starts_[0].name));
  if (parts.empty() || free.empty()) return;
  if (stage.most_chosen > 0) {
    choose(free, stage.most_chosen, parts);
  } else {
    solve(free, parts, is_last);
  }
}

void PlanFit::run_stages() {
  for (const CardPlan::Stage& stage : plan_.stages)
    run(stage, &stage == &plan_.stages.back() || !stage.place.empty());
}

void PlanFit::repeat_last_stage(Extent w, Extent l) {
  if (plan_.stages.empty()) return;
  CardPlan::Stage stage = plan_.stages.back();
  if (std::exchange(stage.most_chosen, 0) > 0) stage.free = fitted();
  stage.region.w = {std::max(w.low, stage.region.w.low), std::min(w.high, stage.region.w.high)};
  stage.region.l = {std::max(l.low, stage.region.l.low), std::min(l.high, stage.region.l.high)};
  run(stage, true);
}

ModelCard PlanFit::card(std::size_t size) const {
  ModelCard card = moved(size, shifts_);
  card.model->complete(card);
  return card;
}

ParameterList PlanFit::fitted() const {
  ParameterList fitted;
  for (Index j = 0; j < variances_.size(); ++j) {
    if (!std::isnan(variances_(j))) fitted.push_back(parameters_[j]);
  }
  std::ranges::sort(fitted);
  return fitted;
}

std::vector<ParameterNote> PlanFit::notes(std::size_t size) const {
  constexpr double nearness = 1e-6;
  const bool chooses = !plan_.stages.empty() && plan_.stages.back().most_chosen > 0;
  std::vector<ParameterNote> notes;
  for (Index j = 0; j < shifts_.size(); ++j) {
    std::string& reason =
        notes.emplace_back(ParameterNote{parameters_[j], starts_[size][parameters_[j]]}).reason;
    if (std::isnan(variances_(j))) {
      reason = chooses ? "it would explain too little" : "no stage with points frees it";
    } else if (shifts_(j) < reaches_[j].low + nearness) {
      reason = "it ended on its lower bound";
    } else if (shifts_(j) > reaches_[j].high - nearness) {
      reason = "it ended on its upper bound";
    } else if (variances_(j) > loose_variance) {
      reason = "the data says little of it, so its start has much say";
    }
  }
  for (const CardPlan::Note& note : plan_.held)
    notes.push_back({note.id, starts_[size][note.id], note.reason});
  return notes;
}

}  // namespace waferfit
