#include "spatial/hierarchy.hpp"
#include "spatial/shape_notices.hpp"
#include "spatial/variance_tables.hpp"
#include "table/result.hpp"
#include "table/sample_rows.hpp"
#include "waferfit/variance.hpp"

namespace waferfit {
namespace {

/// No normal value lies this many σ out, so such a one may be a mark for a gap.
constexpr double far_sigmas = 10.0;

struct QuantityVariance {
  std::string quantity;
  std::vector<Component> components;
  PatternFit pattern;
};

Nesting nesting_of(const TableReader& table, const Names& levels, const std::vector<int>& rows) {
  Nesting nesting{{}, std::vector<int>(rows.size())};
  for (const std::string& level : levels) {
    const int column = table.column(level);
    Numbering<std::pair<int, std::string>> units;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      if (table.text(rows[i], column).empty())
        table.fail_row(rows[i], "'{}' is empty, so the row belongs to no unit", level);
      nesting.unit[i] = units({nesting.unit[i], table.text(rows[i], column)});
    }
    std::vector<int>& parents = nesting.parents.emplace_back();
    for (const auto& [parent, name] : units.keys()) parents.push_back(parent);
  }
  return nesting;
}

std::vector<Place> places_in_table(const TableReader& table, const VarianceOptions& options,
                                   const std::vector<int>& rows) {
  const int x = table.column(options.x);
  const int y = table.column(options.y);
  std::vector<Place> places;
  for (const int row : rows) places.push_back({table.number(row, x), table.number(row, y)});
  return places;
}

void leave_out_far_places(const TableReader& table, const std::string& name, const VarianceOptions& options,
                          std::vector<int>& rows, Notices& notices) {
  const std::vector<Place> places = places_in_table(table, options, rows);
  const std::vector<int> far = far_places(places);
  if (far.empty()) return;
  notify(notices, "{}: left out {} far off the map, as when a prober writes a mark for no position: ({}, {})",
         name, counted(far.size(), "row"), places[far[0]].x, places[far[0]].y);
  for (const int i : far) rows[i] = -1;
  std::erase(rows, -1);
}

QuantityVariance analyse_column(const TableReader& table, const std::string& name,
                                const VarianceOptions& options, Notices& notices) {
  const Vector all = table.numbers(table.column(name));
  const std::vector<double>& gaps = options.missing;
  std::vector<int> rows;
  for (int row = 0; row < all.size(); ++row) {
    if (!std::isnan(all(row)) && std::ranges::find(gaps, all(row)) == gaps.end()) rows.push_back(row);
  }
  if (rows.size() < 2) fail("{}: '{}' has fewer than two values", table.origin(), name);
  if (rows.size() < table.rows())
    notify(notices, "{}: left out {} without a value", name, counted(table.rows() - rows.size(), "row"));
  if (!options.x.empty()) leave_out_far_places(table, name, options, rows, notices);
  const Matrix values = select_rows(all, rows);
  const std::vector<double> list = to_std(values);
  const auto far = ((values.array() - median(list)).abs() > far_sigmas * robust_sd(list)).count();
  if (far > 0 && robust_sd(list) > 0.0) {
    notify(notices,
           "{}: kept {} over {:g} σ from the median; if a number stands for a gap, name it with `missing`",
           name, counted(far, "value"), far_sigmas);
  }

  const Nesting nesting = nesting_of(table, options.levels, rows);
  if (options.x.empty())
    return {name, estimate_components(nesting, options.levels, {}, values, {values}, notices), {}};
  const Arrangement arrangement{
      .group = nesting.unit, .place = places_in_table(table, options, rows), .may_vary = true};
  CommonPattern common = find_common_pattern(arrangement, values, Vector::Ones(values.rows()), options.zones);
  const IntervalBasis basis{values - select_rows(common.shifts, common.effect.key) - common.own_shifts,
                            {{"residual", common.freedom_share}}};
  QuantityVariance result{
      name,
      estimate_components(nesting, options.levels, {common.effect}, values - common.removed, basis, notices),
      common.fit};
  common.by_place.name = "pattern";
  const Vector noise = result.components.back().covariance.diagonal() / static_cast<double>(values.rows()) +
                       common.varying_noise;
  result.components.insert(result.components.end() - 1,
                           common.by_place.sites.empty()
                               ? Component{"pattern", Matrix::Zero(1, 1), {Interval{}}}
                               : pattern_component(common.by_place, noise));
  if (common.varying) result.components.insert(result.components.end() - 1, *common.varying);
  return result;
}

}  // namespace

Result analyse_variance(const Table& table, const VarianceOptions& options) {
  if (options.values.empty()) fail<UsageError>("name a column to analyse");
  if (options.x.empty() != options.y.empty()) fail<UsageError>("a position needs both an x and a y column");
  Result result;
  StageTimer timer(result);
  Notices notices;
  VarianceTables tables;
  const Table samples = sample_rows(
      table, {options.values, options.levels, options.x.empty() ? Names{} : Names{options.x, options.y}},
      options.retests, notices);
  for (const std::string& name : options.values) {
    const QuantityVariance one = analyse_column(samples, name, options, notices);
    report_heavy_tails(one.components, {name}, notices);
    tables.add_components(one.quantity, one.components, 0, [](const std::string&) { return Names{}; });
    tables.add_terms(one.quantity, "pattern", one.pattern, 0);
  }
  result.counts["rows"] = table.rows();
  add_table(result, "variance", tables.variances);
  if (tables.patterns.rows() > 0) add_table(result, "patterns", tables.patterns);
  report(result.diagnostics, Topic::statistics, notices);
  timer.lap("fit");
  return result;
}

}  // namespace waferfit
