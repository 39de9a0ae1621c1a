#include "spatial/hierarchy.hpp"

#include "spatial/smooth_pattern.hpp"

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

/// The variance of the groups' own patterns, less the share of the rest that fitting them took up.
Component varying_component(const SmoothPattern& own, const PatternResiduals& rest, double groups) {
  const Matrix noise = rest.values.transpose() * rest.values / rest.freedom;
  const Matrix products = own.shifts.transpose() * own.shifts;
  const double freedom = rest.freedom + own.terms;
  Component component{"varying_pattern", without_noise(products, own.terms * noise) / freedom, {}};
  // A few terms may carry most of it, so the groups' own sizes say how well it is known.
  const Matrix sizes = group_means(rest.group, own.shifts.cwiseAbs2(), Vector::Ones(own.shifts.rows()));
  for (Index j = 0; j < sizes.cols(); ++j) {
    const double scatter = covariance_of(Matrix(sizes.col(j)))(0, 0) / groups;
    const double known =
        scatter > 0.0 ? std::clamp(2.0 * square(sizes.col(j).mean()) / scatter, groups - 1.0, 2.0 * groups)
                      : groups;
    const Interval sd = sd_interval(std::sqrt(products(j, j) / freedom), known + 1.0);
    const double taken_up = own.terms * noise(j, j) / freedom;
    // The common pattern may have taken one group's worth.
    component.intervals.push_back(
        {std::max(square(sd.low) - taken_up, 0.0),
         std::max(square(sd.high) * groups / (groups - 1.0) - taken_up, component.covariance(j, j))});
  }
  return component;
}

/// Adds the smooth patterns to one of named terms, and returns the common one for each cell.
Matrix add_smooth_patterns(CommonPattern& common, const Arrangement& arrangement, const Matrix& values,
                           Vector weights, const std::vector<Place>& places) {
  const std::vector<int>& cell = common.effect.key;
  const auto groups = static_cast<double>(std::ranges::max(arrangement.group) + 1);
  // A place that lies far off in every group is the pattern's; in one or two, it is a stray.
  constexpr std::ptrdiff_t fewest_repeats = 3;
  for (const int far : common.fit.outliers) {
    if (std::ranges::count(cell, far) >= fewest_repeats) continue;
    for (Index i = 0; i < weights.size(); ++i) weights(i) *= cell[i] == far ? 1e-6 : 1.0;
  }
  PatternResiduals rest{values - select_rows(common.shifts, cell),
                        weights,
                        arrangement.group,
                        cell,
                        places,
                        static_cast<double>(values.rows() - common.effect.rows.cols()) - groups};
  const auto centre = [&] {
    rest.values -= select_rows(group_means(rest.group, rest.values, weights), rest.group);
  };
  centre();
  const double whole_freedom = rest.freedom;
  const SmoothPattern smooth = find_smooth_pattern(rest, common.fit.terms.basis);
  if (smooth.terms > 0) {
    common.removed = select_rows(smooth.shifts, cell);
    common.fit.smooth_terms = smooth.terms;
    common.fit.smooth_rms = smooth.shifts.colwise().norm() / std::sqrt(static_cast<double>(places.size()));
    rest.values -= common.removed;
    rest.freedom -= smooth.terms;
    centre();
  }
  if (const SmoothPattern own = arrangement.may_vary ? find_varying_patterns(rest) : SmoothPattern{};
      own.terms > 0) {
    common.own_shifts = own.shifts;
    common.removed += own.shifts;
    rest.values -= own.shifts;
    rest.freedom -= own.terms;
    common.varying = varying_component(own, rest, groups);
    common.varying_noise = common.varying->covariance.diagonal() / (groups - 1.0);
  }
  if (rest.freedom < whole_freedom) {
    common.freedom_share = rest.freedom / whole_freedom;
    common.removed -= (1.0 / std::sqrt(common.freedom_share) - 1.0) * rest.values;
  }
  return smooth.terms > 0 ? smooth.shifts : Matrix::Zero(common.shifts.rows(), values.cols());
}

}  // namespace

Matrix without_noise(const Matrix& total, const Matrix& noise) {
  const Vector sd = standard_deviations(total);
  const Matrix unit = scale_both_sides(total, reciprocal(sd));
  const Matrix root = matrix_power(unit, 0.5);
  const Matrix inverse_root = matrix_power(unit, -0.5);
  const Matrix share = inverse_root * scale_both_sides(total - noise, reciprocal(sd)) * inverse_root;
  return scale_both_sides(root * matrix_power(share, 1.0, 0.0) * root, sd);
}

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
  Matrix by_place = basis.rightCols(chosen) * common.fit.coefficients.bottomRows(chosen);
  common.removed = common.own_shifts = Matrix::Zero(values.rows(), values.cols());
  common.varying_noise = Vector::Zero(values.cols());
  if (placed && count > 1) {
    const Matrix smooth = add_smooth_patterns(common, arrangement, values, weights, data.places);
    by_place += smooth;
    common.shifts += smooth;
  }
  if (chosen > 0 || common.fit.smooth_terms > 0) {
    common.by_place.terms.assign(common.fit.terms.names.end() - chosen, common.fit.terms.names.end());
    if (common.fit.smooth_terms > 0) common.by_place.terms.push_back(common.fit.smooth_name());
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
