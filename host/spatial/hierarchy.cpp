#include "spatial/hierarchy.hpp"

namespace waferfit {
namespace {

/// The effects of cells, free of those of the groups. With missing values the two are entangled, so
/// they are fitted in turn until they settle.
Matrix cell_effects(const std::vector<int>& cell, const std::vector<int>& group, const Matrix& values,
                    const Vector& weights) {
  const Eigen::RowVectorXd spread =
      centred(values).colwise().norm() / std::sqrt(static_cast<double>(values.rows()));
  Matrix effects =
      group_means(cell, values - select_rows(group_means(group, values, weights), group), weights);
  for (int round = 0; round < 50; ++round) {
    const Matrix offsets = group_means(group, values - select_rows(effects, cell), weights);
    const Matrix next = group_means(cell, values - select_rows(offsets, group), weights);
    const bool settled =
        ((next - effects).cwiseAbs().colwise().maxCoeff().array() <= 1e-3 * spread.array()).all();
    effects = next;
    if (settled) break;
  }
  return effects;
}

/// One site for each distinct `site_of` among the cells, centred on 0.
template <class SiteOf>
void fill_sites(Pattern& pattern, const Matrix& shifts, const SiteOf& site_of) {
  std::map<std::tuple<std::string, double, double>, PatternSite> sites;
  for (Index cell = 0; cell < shifts.rows(); ++cell) {
    PatternSite site = site_of(cell);
    site.shift = to_std(shifts.row(cell));
    const auto [entry, fresh] = sites.try_emplace({site.label, site.y, site.x}, site);
    if (!fresh && !site.label.empty()) entry->second.weight += site.weight;
  }
  Vector sum = Vector::Zero(shifts.cols());
  double total = 0.0;
  for (const auto& [key, site] : sites) {
    pattern.sites.push_back(site);
    sum += site.weight * to_vector(site.shift);
    total += site.weight;
  }
  for (PatternSite& site : pattern.sites) site.shift = to_std(to_vector(site.shift) - sum / total);
}

}  // namespace

Matrix group_means(const std::vector<int>& group, const Matrix& values, const Vector& weights) {
  Matrix sums = Matrix::Zero(std::ranges::max(group) + 1, values.cols());
  Vector totals = Vector::Zero(sums.rows());
  for (Index i = 0; i < values.rows(); ++i) totals(group[i]) += weights(i);
  for (Index j = 0; j < values.cols(); ++j) {
    for (Index i = 0; i < values.rows(); ++i) sums(group[i], j) += weights(i) * values(i, j);
  }
  return reciprocal(totals).asDiagonal() * sums;
}

CommonPattern find_common_pattern(const Arrangement& arrangement, const Matrix& values, const Vector& weights,
                                  const std::vector<Zone>& zones) {
  const bool placed = std::ranges::none_of(arrangement.place,
                                           [](const Place& place) { return std::isnan(place.x + place.y); });
  CommonPattern common;
  Numbering<std::pair<Place, int>> cells;
  for (Index i = 0; i < values.rows(); ++i) {
    common.effect.key.push_back(cells({placed ? arrangement.place[i] : Place{},
                                       arrangement.category.empty() ? 0 : arrangement.category[i]}));
  }
  const Index count = std::ssize(cells.keys());
  SiteValues data{
      {}, cell_effects(common.effect.key, arrangement.group, values, weights), Vector::Zero(count)};
  for (Index i = 0; i < values.rows(); ++i) data.weights(common.effect.key[i]) += weights(i);
  for (const auto& [place, category] : cells.keys()) data.places.push_back(place);
  for (int category = 1; category < std::ssize(arrangement.categories); ++category) {
    Vector member(count);
    for (Index cell = 0; cell < count; ++cell)
      member(cell) = cells.keys()[cell].second == category ? 1.0 : 0.0;
    data.fixed.add("layout " + arrangement.categories[category], member);
  }

  common.fit = choose_pattern(data, zones, false);
  const Matrix& basis = common.fit.terms.basis;
  const Index fixed = data.fixed.basis.cols();
  const Index chosen = basis.cols() - 1 - fixed;
  common.effect.rows = basis.rightCols(fixed + chosen);
  common.shifts = common.effect.rows * common.fit.coefficients.bottomRows(fixed + chosen);
  const Matrix by_place = basis.rightCols(chosen) * common.fit.coefficients.bottomRows(chosen);
  if (chosen > 0) {
    common.by_place.terms.assign(common.fit.terms.names.end() - chosen, common.fit.terms.names.end());
    fill_sites(common.by_place, by_place,
               [&](Index cell) { return PatternSite{"", data.places[cell].x, data.places[cell].y}; });
  }
  if (fixed > 0) {
    fill_sites(common.by_category, common.shifts - by_place, [&](Index cell) {
      const std::string& name = arrangement.categories[cells.keys()[cell].second];
      return PatternSite{name.empty() ? "none" : name, 0.0, 0.0, data.weights(cell)};
    });
  }
  return common;
}

Component pattern_component(const Pattern& pattern, const Vector& noise) {
  Component component{pattern.name, covariance_of(pattern), {}};
  const Vector sd = standard_deviations(component.covariance);
  for (Index j = 0; j < sd.size(); ++j) {
    // The pattern's rms is a length in the space of the values, so its error is that of their mean.
    const double reach = z95 * std::sqrt(noise(j));
    component.intervals.push_back({square(std::max(sd(j) - reach, 0.0)), square(sd(j) + reach)});
  }
  return component;
}

}  // namespace waferfit
