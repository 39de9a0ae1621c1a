#include "spatial/wafer_hierarchy.hpp"

#include "spatial/shape_notices.hpp"

namespace waferfit {
namespace {

/// More classes than this are names of devices, and not layouts.
constexpr std::size_t most_layouts = 100;

using Layout = InDieSplit::Layout;

Layout arrange(const Population& population, const Matrix& values) {
  Layout layout;
  layout.nesting.parents.resize(3);
  Numbering<std::string> layouts;
  std::vector<int> layout_number(population.layouts.size(), -1);
  for (int row = 0; row < values.rows(); ++row) {
    if (!values.row(row).allFinite()) continue;
    const Member& member = population.members[row];
    if (layout.dies.empty() || layout.dies.back() != member.die) {
      const Die& die = population.dies[member.die];
      const std::string wafer = die.lot + '\n' + die.wafer;
      const std::array<std::string, 3> names{die.lot, wafer,
                                             fmt::format("{}\n{} {}", wafer, die.x.value, die.y.value)};
      for (std::size_t level = 0; level < 3; ++level) {
        if (!layout.unit_names[level].empty() && layout.unit_names[level].back() == names[level]) continue;
        layout.unit_names[level].push_back(names[level]);
        layout.nesting.parents[level].push_back(
            level == 0 ? 0 : static_cast<int>(layout.unit_names[level - 1].size()) - 1);
      }
      layout.dies.push_back(member.die);
      layout.in_wafer.place.push_back({die.x.value, die.y.value});
    }
    layout.rows.push_back(row);
    layout.nesting.unit.push_back(static_cast<int>(layout.dies.size()) - 1);
    layout.in_die.place.push_back({static_cast<double>(member.site_x), static_cast<double>(member.site_y)});
    if (layout_number[member.layout] < 0)
      layout_number[member.layout] = layouts(population.layouts[member.layout]);
    layout.in_die.category.push_back(layout_number[member.layout]);
  }
  layout.in_die.group = layout.nesting.unit;
  layout.in_die.categories = layouts.keys();
  layout.in_wafer.group = layout.nesting.parents[2];
  layout.in_wafer.may_vary = true;
  return layout;
}

/// Inverse variances of the die means, from a first guess at how the spread within dies compares with that
/// between.
Vector die_weights(const Layout& layout, const Matrix& values, const Matrix& means) {
  Vector counts = Vector::Zero(means.rows());
  for (const int die : layout.nesting.unit) counts(die) += 1.0;
  const Vector within = (values - select_rows(means, layout.nesting.unit)).colwise().squaredNorm() /
                        static_cast<double>(values.rows());
  const double ratio = within.cwiseProduct(reciprocal(covariance_of(means).diagonal())).mean();
  return (1.0 + ratio / counts.array()).inverse();
}

void remove_noise(Component& residual, const HierarchySettings& settings) {
  const Matrix total = residual.covariance;
  residual.covariance = without_noise(total, settings.noise);
  for (Index j = 0; j < total.rows(); ++j) {
    const double centre = total(j, j) - settings.noise(j, j);
    const auto reach = [&](double limit) {
      return std::hypot(limit - total(j, j), z95 * settings.noise_error(j));
    };
    const double estimate = residual.covariance(j, j);
    residual.intervals[j] = {std::clamp(centre - reach(residual.intervals[j].low), 0.0, estimate),
                             std::max(std::max(centre, 0.0) + reach(residual.intervals[j].high), estimate)};
  }
}

/// `rest` has no pattern left in it.
void caution_of_mixtures(const Layout& layout, const Matrix& rest, const Names& quantities,
                         Notices& cautions) {
  const Vector ones = Vector::Ones(rest.rows());
  std::vector<int> wafer_of;
  for (const int die : layout.nesting.unit) wafer_of.push_back(layout.nesting.parents[2][die]);
  const auto dies = static_cast<double>(layout.dies.size());
  const auto wafers = static_cast<double>(layout.nesting.units(1));
  const std::array<std::pair<const std::vector<int>*, double>, 2> views{
      {{&layout.nesting.unit, static_cast<double>(rest.rows()) - dies}, {&wafer_of, dies - wafers}}};
  for (const auto& [groups, independent] : views) {
    const Matrix deviations = rest - select_rows(group_means(*groups, rest, ones), *groups);
    for (Index j = 0; j < rest.cols(); ++j) {
      const std::optional<Mixture> mixture = find_mixture(deviations.col(j), independent);
      if (!mixture) continue;
      return notify(
          cautions,
          "the devices form two populations that nothing labels, {:.3g} apart in {} and {} in the smaller, "
          "and the model takes that for variation; tell them apart with a column 'card'",
          mixture->gap, quantities[j], percent(mixture->smaller_share, 0));
    }
  }
}

void record_deviations(const Layout& layout, Matrix means, WaferHierarchy& hierarchy) {
  for (std::size_t level = 3; level-- > 0;) {
    const std::vector<int>& parents = layout.nesting.parents[level];
    const Matrix above = group_means(parents, means, Vector::Ones(means.rows()));
    // Where this level was joined with the one above, it carries that one's deviations too.
    const bool joined = above.rows() == means.rows();
    const Matrix own = joined ? centred(means) : Matrix(means - select_rows(above, parents));
    for (Index unit = 0; unit < own.rows(); ++unit)
      hierarchy.deviations[level][layout.unit_names[level][unit]] = own.row(unit);
    means = above;
  }
}

void insert_component(WaferHierarchy& hierarchy, Component component, Scope scope) {
  const auto next = std::ranges::find_if(hierarchy.components, [&](const Component& c) {
    return c.level == "residual" || (scope == Scope::die && c.level == "die");
  });
  hierarchy.components.insert(next, std::move(component));
}

void add_pattern(WaferHierarchy& hierarchy, Pattern pattern, const char* name, Scope scope,
                 const Vector& noise) {
  if (pattern.sites.empty()) return;
  pattern.name = name;
  pattern.scope = scope;
  insert_component(hierarchy, pattern_component(pattern, noise), scope);
  hierarchy.patterns.push_back(std::move(pattern));
}

}  // namespace

Matrix WaferHierarchy::covariance(Scope scope) const {
  Matrix sum = Matrix::Zero(mean.size(), mean.size());
  for (const Component& component : components) {
    // A die is at a random place on a random wafer.
    const std::string_view level =
        component.level == "varying_pattern" ? "die" : std::string_view(component.level);
    if (level == "residual" ? scope == residual_scope : is_process(scope) && level == name_of(scope))
      sum += component.covariance;
  }
  return sum;
}

InDieSplit split_within_dies(const Population& population, const Matrix& values) {
  InDieSplit split{arrange(population, values)};
  Layout& layout = split.layout;
  split.values = select_rows(values, layout.rows);
  if (layout.rows.size() < 2) return split;
  if (layout.one_a_die() ||
      layout.in_die.categories.size() > std::min(most_layouts, layout.rows.size() / 4)) {
    if (layout.in_die.categories.size() > 1)
      notify(split.notices, "the {} layout classes have too few devices in each die to be told apart",
             layout.in_die.categories.size());
    layout.in_die.category.clear();
    layout.in_die.categories.clear();
  }
  const Vector ones = Vector::Ones(split.values.rows());
  split.pattern = find_common_pattern(layout.in_die, split.values, ones, {});
  split.die_means = group_means(
      layout.nesting.unit, split.values - select_rows(split.pattern.shifts, split.pattern.effect.key), ones);
  split.die_weights = die_weights(layout, split.values, split.die_means);
  return split;
}

WaferHierarchy analyse_hierarchy(const InDieSplit& split, const HierarchySettings& settings,
                                 Notices& notices) {
  const Layout& layout = split.layout;
  const Matrix& values = split.values;
  WaferHierarchy hierarchy;
  if (layout.rows.empty()) return hierarchy;
  hierarchy.mean = values.colwise().mean();
  if (values.rows() < 2) return hierarchy;
  hierarchy.residual_scope = layout.one_a_die() ? Scope::die : Scope::device;
  append(notices, split.notices);

  const CommonPattern& in_die = split.pattern;
  const Matrix& means = split.die_means;
  Vector weights = split.die_weights;
  for (Index die = 0; die < weights.size(); ++die) {
    if (std::ranges::count(settings.stray_dies, layout.dies[die]) > 0) weights(die) *= 1e-6;
  }
  const CommonPattern in_wafer = find_common_pattern(layout.in_wafer, means, weights, settings.zones);
  FixedEffect by_device{in_wafer.effect.rows, {}};
  for (const int die : layout.nesting.unit) by_device.key.push_back(in_wafer.effect.key[die]);

  const std::vector<int>& die_of = layout.nesting.unit;
  const Matrix wafer_shifts = select_rows(in_wafer.shifts, in_wafer.effect.key);
  IntervalBasis basis{values - select_rows(in_die.shifts, in_die.effect.key) -
                          select_rows(wafer_shifts + in_wafer.own_shifts, die_of),
                      {{"residual", in_die.freedom_share}}};
  basis.freedom_shares[layout.one_a_die() ? "residual" : "die"] = in_wafer.freedom_share;
  hierarchy.components =
      estimate_components(layout.nesting, {"lot", "wafer", "die"}, {by_device, in_die.effect},
                          values - in_die.removed - select_rows(in_wafer.removed, die_of), basis, notices);
  caution_of_mixtures(layout, basis.rest, settings.quantities, hierarchy.cautions);
  if (hierarchy.cautions.empty()) report_heavy_tails(hierarchy.components, settings.quantities, notices);
  hierarchy.evidence = {layout.dies,
                        means,
                        Vector::Zero(means.rows()),
                        hierarchy.components.back().covariance,
                        settings.noise,
                        static_cast<double>(values.rows() - means.rows())};
  for (const int die : die_of) hierarchy.evidence.die_counts(die) += 1.0;
  const Vector device_noise =
      hierarchy.components.back().covariance.diagonal() / static_cast<double>(values.rows());
  const Vector die_noise =
      device_noise + (layout.one_a_die() ? 0.0 : 1.0 / static_cast<double>(means.rows())) *
                         hierarchy.covariance(Scope::die).diagonal();
  remove_noise(hierarchy.components.back(), settings);
  add_pattern(hierarchy, in_wafer.by_place, "across_wafer", Scope::die, die_noise + in_wafer.varying_noise);
  if (in_wafer.varying) insert_component(hierarchy, *in_wafer.varying, Scope::die);
  add_pattern(hierarchy, in_die.by_place, "across_die", Scope::device, device_noise);
  add_pattern(hierarchy, in_die.by_category, "layout", Scope::layout, device_noise);
  hierarchy.wafer_pattern = in_wafer.fit;
  hierarchy.die_pattern = in_die.fit;
  record_deviations(layout, means - wafer_shifts, hierarchy);
  return hierarchy;
}

}  // namespace waferfit
