#pragma once

// A statistical model as vectors and matrices.

#include "model/cards.hpp"
#include "waferfit/statistical_model.hpp"

namespace waferfit {

const Names& scope_names();
const Names& monitor_names();

Vector nominal_of(const StatisticalModel& model);

/// The parameter of a card as its device model knows it.
ParameterId id_in_card(const StatisticalModel& model, Index parameter);

/// Card number `card` with its parameters at `values`, kept inside the valid range for that size.
ModelCard card_at(const StatisticalModel& model, int card, const Vector& values, double w = 0.0,
                  double l = 0.0);

/// Adds independent factors, named stem_1, stem_2 and so on, with this covariance over all parameters.
void add_factors(StatisticalModel& model, const std::string& stem, Scope scope, const Matrix& covariance,
                 double area = 0.0);

Matrix covariance_of(const Pattern& pattern);
bool moves(const Pattern& pattern, Index parameter);

/// Of all parameters, from the factors and patterns whose scope `keep` accepts.
Matrix covariance_of(const StatisticalModel& model, bool (*keep)(Scope));
Matrix total_covariance(const StatisticalModel& model);

/// Site numbers, repeated in proportion to the sites' weights, so that all entries are equally likely.
std::vector<int> site_slots(const Pattern& pattern);

inline bool same_device(const Performance& a, const Performance& b) {
  return a.card == b.card && a.w == b.w && a.l == b.l;
}

/// "A", "V" or "S".
std::string_view unit_of(Monitor monitor);

// What the types consist of, for support/bytes.hpp. A card's device model is not among it.

template <class A>
void archive(A& a, std::optional<CardOrigin>& origin) {
  CardOrigin o = origin.value_or(CardOrigin{});
  a(o.path, o.section, o.device, o.scale);
  if (o != origin.value_or(CardOrigin{})) origin = o;  // only in reading
}
template <class A>
void archive(A& a, ModelCard& c) {
  a(c.name, c.type, c.tnom, c.w, c.l, c.values, c.fitted_on, c.stated, c.as_read, c.origin);
}
template <class A>
void archive(A& a, ModelParameter& p) {
  a(p.name, p.card, p.nominal);
}
template <class A>
void archive(A& a, Factor& f) {
  a(f.name, f.scope, f.loadings, f.area, f.effect);
}
template <class A>
void archive(A& a, PatternSite& s) {
  a(s.label, s.x, s.y, s.weight, s.shift);
}
template <class A>
void archive(A& a, Pattern& p) {
  a(p.name, p.scope, p.terms, p.sites);
}
template <class A>
void archive(A& a, Performance& p) {
  a(p.name, p.card, p.monitor, p.bias, p.w, p.l);
}

}  // namespace waferfit
