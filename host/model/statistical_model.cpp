#include "model/statistical_model.hpp"

#include "model/parameters.hpp"
#include "support/fail.hpp"

namespace waferfit {

const Names& scope_names() {
  static const Names names{"lot", "wafer", "die", "layout", "device"};
  return names;
}

const Names& monitor_names() {
  static const Names names{"current", "vt_lin", "vt_sat", "idsat", "ioff", "gm_max", "body_effect"};
  return names;
}

std::string_view name_of(Scope scope) { return scope_names()[static_cast<std::size_t>(scope)]; }

std::string StatisticalModel::label(std::size_t parameter) const {
  const ModelParameter& p = parameters[parameter];
  return p.card < 0 ? p.name : cards[p.card].name + "." + p.name;
}

Names StatisticalModel::labels() const {
  Names names;
  for (std::size_t i = 0; i < parameters.size(); ++i) names.push_back(label(i));
  return names;
}

Names StatisticalModel::card_names() const {
  Names names;
  for (const Card& card : cards) names.push_back(card.name);
  return names;
}

Vector StatisticalModel::nominal() const {
  Vector values(std::ssize(parameters));
  for (Index i = 0; i < values.size(); ++i) values(i) = parameters[i].nominal;
  return values;
}

Card StatisticalModel::card_at(int card, const Vector& values, double w, double l) const {
  Card result = cards[card];
  if (w > 0.0) result.w = w;
  if (l > 0.0) result.l = l;
  for (Index i = 0; i < values.size(); ++i) {
    if (parameters[i].card != card) continue;
    const Parameter p = parameter_named(parameters[i].name);
    const bool needs_size = (p == Parameter::dl || p == Parameter::dw) && result.l == 0.0;
    result[p] =
        needs_size ? values(i) : std::max(values(i), valid_range(cards[card], p, result.w, result.l).low);
  }
  return result;
}

int StatisticalModel::ensure_parameter(std::string_view wanted) {
  const Names known = labels();
  if (const int index = index_of(known, wanted); index >= 0) return index;
  const std::size_t dot = wanted.rfind('.');
  const bool bare = dot == std::string_view::npos;
  const int card = bare ? (cards.size() == 1 ? 0 : -1) : index_of(card_names(), wanted.substr(0, dot));
  if (card < 0) {
    const std::string choices = cards.empty()
                                    ? "the parameters are " + join_some(known)
                                    : "write CARD.PARAMETER; the cards are " + join_some(card_names());
    fail("unknown parameter '{}' ({}){}", excerpt(wanted), choices, suggestion(wanted, known));
  }
  const Parameter p = parameter_named(wanted.substr(bare ? 0 : dot + 1));
  if (const int index = index_of(known, cards[card].name + "." + std::string(name_of(p))); index >= 0)
    return index;
  parameters.push_back({std::string(name_of(p)), card, cards[card][p]});
  const auto grow = [](Vector& values) { values.conservativeResizeLike(Vector::Zero(values.size() + 1)); };
  for (Factor& factor : factors) grow(factor.loadings);
  for (Pattern& pattern : patterns) {
    for (PatternSite& site : pattern.sites) grow(site.shift);
  }
  return static_cast<int>(parameters.size()) - 1;
}

void StatisticalModel::add_factors(const std::string& stem, Scope scope, const Matrix& covariance,
                                   double area) {
  const Matrix loadings = principal_factors(covariance);
  for (Index j = 0; j < loadings.cols(); ++j)
    factors.push_back({fmt::format("{}_{}", stem, j + 1), scope, loadings.col(j), area, {}});
}

Matrix covariance_of(const Pattern& pattern) {
  const Index size = pattern.sites.front().shift.size();
  Matrix second = Matrix::Zero(size, size);
  Vector first = Vector::Zero(size);
  double total = 0.0;
  for (const PatternSite& site : pattern.sites) {
    second += site.weight * site.shift * site.shift.transpose();
    first += site.weight * site.shift;
    total += site.weight;
  }
  first /= total;
  return second / total - first * first.transpose();
}

bool moves(const Pattern& pattern, Index parameter) {
  return std::ranges::any_of(pattern.sites,
                             [&](const PatternSite& site) { return site.shift(parameter) != 0.0; });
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
