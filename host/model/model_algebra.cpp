#include "model/model_algebra.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cassert>

namespace waferfit {

const Names& scope_names() {
  static const Names names{"lot", "wafer", "die", "layout", "device"};
  return names;
}

const Names& monitor_names() {
  static const Names names{"current", "vt_lin", "vt_sat", "idsat", "ioff", "gm_max", "body_effect"};
  return names;
}

std::string_view unit_of(Monitor monitor) {
  if (monitor == Monitor::gm_max) return "S";
  return monitor == Monitor::current || monitor == Monitor::idsat || monitor == Monitor::ioff ? "A" : "V";
}

Vector nominal_of(const StatisticalModel& model) {
  Vector values(std::ssize(model.parameters));
  for (Index i = 0; i < values.size(); ++i) values(i) = model.parameters[i].nominal;
  return values;
}

ParameterId id_in_card(const StatisticalModel& model, Index parameter) {
  const ModelParameter& p = model.parameters[parameter];
  assert(p.card >= 0);
  return model.cards[p.card].model->named(p.name);
}

ModelCard card_at(const StatisticalModel& model, int card, const Vector& values, double w, double l) {
  assert(values.size() == std::ssize(model.parameters));
  ModelCard result = model.cards[card];
  if (w > 0.0) result.w = w;
  if (l > 0.0) result.l = l;
  for (Index i = 0; i < values.size(); ++i) {
    if (model.parameters[i].card != card) continue;
    const ParameterId p = id_in_card(model, i);
    const ParameterRole role = info(result, p).role;
    const bool lacks_size =
        (role == ParameterRole::length_offset || role == ParameterRole::width_offset) && result.l == 0.0;
    result[p] =
        lacks_size ? values(i) : std::max(values(i), lowest_valid(model.cards[card], p, result.w, result.l));
  }
  return result;
}

void add_factors(StatisticalModel& model, const std::string& stem, Scope scope, const Matrix& covariance,
                 double area) {
  assert(covariance.rows() == std::ssize(model.parameters));
  const Matrix loadings = principal_factors(covariance);
  for (Index j = 0; j < loadings.cols(); ++j)
    model.factors.push_back({fmt::format("{}_{}", stem, j + 1), scope, to_std(loadings.col(j)), area, {}});
}

Matrix covariance_of(const Pattern& pattern) {
  assert(!pattern.sites.empty());
  const Index size = std::ssize(pattern.sites.front().shift);
  Matrix second = Matrix::Zero(size, size);
  Vector first = Vector::Zero(size);
  double total = 0.0;
  for (const PatternSite& site : pattern.sites) {
    const Vector shift = to_vector(site.shift);
    second += site.weight * shift * shift.transpose();
    first += site.weight * shift;
    total += site.weight;
  }
  first /= total;
  return second / total - first * first.transpose();
}

bool moves(const Pattern& pattern, Index parameter) {
  return std::ranges::any_of(pattern.sites,
                             [&](const PatternSite& site) { return site.shift[parameter] != 0.0; });
}

Matrix covariance_of(const StatisticalModel& model, bool (*keep)(Scope)) {
  Matrix sum = Matrix::Zero(std::ssize(model.parameters), std::ssize(model.parameters));
  for (const Factor& factor : model.factors) {
    const Vector loadings = to_vector(factor.loadings);
    if (keep(factor.scope)) sum += loadings * loadings.transpose();
  }
  for (const Pattern& pattern : model.patterns) {
    if (keep(pattern.scope)) sum += covariance_of(pattern);
  }
  return sum;
}

Matrix total_covariance(const StatisticalModel& model) {
  return covariance_of(model, [](Scope) { return true; });
}

std::vector<int> site_slots(const Pattern& pattern) {
  double total = 0.0;
  bool equal = true;
  for (const PatternSite& site : pattern.sites) {
    total += site.weight;
    equal = equal && site.weight == pattern.sites.front().weight;
  }
  constexpr double resolution = 256.0;  // slots for a site of average weight
  std::vector<int> slots;
  for (int i = 0; i < std::ssize(pattern.sites); ++i) {
    const double share = pattern.sites[i].weight / total * static_cast<double>(pattern.sites.size());
    slots.insert(slots.end(),
                 equal ? 1 : static_cast<std::size_t>(std::max(std::round(share * resolution), 1.0)), i);
  }
  return slots;
}

}  // namespace waferfit
