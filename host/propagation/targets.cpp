#include "propagation/targets.hpp"

#include "spatial/hierarchy.hpp"
#include "support/statistics.hpp"
#include "table/sample_rows.hpp"

namespace waferfit {
namespace {

int quantity_named(const Names& names, const std::string& name, Option option) {
  const int index = index_of(names, name);
  if (index < 0)
    fail("`{}`: '{}' is not among the targets ({}){}", name_of(option), excerpt(name), join_some(names),
         suggestion(name, names));
  return index;
}

Names target_names(const BpvTargets& sources, const Names& outputs) {
  if (sources.sigmas) {
    const TableReader table(*sources.sigmas);
    return table.unique_texts(table.column("quantity"));
  }
  if (!sources.quantities.empty() || !sources.samples) return sources.quantities;
  const TableReader samples(*sources.samples);
  Names names;
  std::ranges::copy_if(outputs, std::back_inserter(names),
                       [&](const std::string& name) { return samples.find(name) >= 0; });
  return names;
}

void read_transforms_and_weights(const BpvTargets& sources, Targets& targets) {
  for (std::size_t row = 0; sources.sigmas && row < sources.sigmas->rows(); ++row) {
    const TableReader table(*sources.sigmas);
    targets.weights(static_cast<Index>(row)) = table.number_or(row, table.find("weight"), 1.0);
    try {
      targets.transforms[row] = transform_named(table.text_or_empty(row, table.find("transform")));
    } catch (const Error& error) {
      table.fail_row(row, "{}", error.what());
    }
  }
  for (const auto& [name, transform] : sources.transforms)
    targets.transforms[quantity_named(targets.quantities, name, Option::transforms)] = transform;
  for (const auto& [name, weight] : sources.weights)
    targets.weights(quantity_named(targets.quantities, name, Option::weights)) = weight;
  if (targets.weights.minCoeff() < 0.0 || targets.weights.maxCoeff() == 0.0)
    fail("weights may not be negative, nor all 0");
}

/// Samples of one lot or wafer are not independent.
TotalSpread spread_of_samples(const TableReader& table, const Targets& targets, Index quantity) {
  const std::vector<int> rows = complete_rows(targets.samples.col(quantity));
  Nesting nesting{{}, std::vector<int>(rows.size())};
  for (const std::vector<int>& columns : known_levels(table, targets.quantities)) {
    Numbering<std::pair<int, Names>> units;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      Names name;
      for (const int column : columns) name.push_back(table.text(rows[i], column));
      nesting.unit[i] = units({nesting.unit[i], name});
    }
    std::vector<int>& parents = nesting.parents.emplace_back();
    for (const auto& [parent, name] : units.keys()) parents.push_back(parent);
  }
  return total_spread(nesting, select_rows(targets.samples.col(quantity), rows));
}

void read_samples(const TableReader& table, Targets& targets, Notices& notices) {
  targets.samples.resize(static_cast<Index>(table.rows()), std::ssize(targets.quantities));
  for (Index i = 0; i < targets.samples.cols(); ++i) {
    const Vector raw = table.numbers(table.column(targets.quantities[i]));
    targets.samples.col(i) =
        raw.unaryExpr([&](double value) { return transformed(value, targets.transforms[i]); });
    const auto gaps = static_cast<std::size_t>(targets.samples.col(i).array().isNaN().count());
    if (gaps > 0) notify(notices, "{}: {} in the samples", targets.quantities[i], counted(gaps, "gap"));
  }
  screen_outliers(targets.samples, targets.quantities, notices);
  for (Index i = 0; i < targets.samples.cols(); ++i) {
    const std::vector<double> values = finite_only(to_std(targets.samples.col(i)));
    targets.means(i) = mean_of(values);
    targets.sigmas(i) = sd_of(values);
    if (values.size() < 3 || !(targets.sigmas(i) > 0.0))
      fail("{}: '{}' needs three samples that are not all alike", table.origin(), targets.quantities[i]);
    targets.spreads.push_back(spread_of_samples(table, targets, i));
    for (Index j = 0; j < i; ++j) {
      const double rho = targets.pairs(i, j) < 3.0
                             ? not_a_number
                             : correlation(to_std(targets.samples.col(i)), to_std(targets.samples.col(j)));
      targets.correlations(i, j) = targets.correlations(j, i) = rho;
    }
  }
}

void read_sigmas(const TableReader& table, double sigmas_between_limits, Targets& targets) {
  const int sigma = table.find("lsl") >= 0 ? table.find("sigma") : table.column("sigma");
  for (std::size_t row = 0; row < table.rows(); ++row) {
    const auto i = static_cast<Index>(row);
    targets.means(i) = table.number_or(row, table.find("mean"), targets.means(i));
    targets.sigmas(i) =
        table.find("lsl") >= 0 ? table.number_or(row, sigma, not_a_number) : table.number(row, sigma);
    if (std::isnan(targets.sigmas(i))) {
      const double lower = table.number(row, table.column("lsl"));
      const double upper = table.number(row, table.column("usl"));
      if (!(lower < upper)) table.fail_row(row, "lsl must be under usl");
      const double a = transformed(lower, targets.transforms[row]);
      const double b = transformed(upper, targets.transforms[row]);
      targets.sigmas(i) = std::abs(b - a) / sigmas_between_limits;
      if (std::isnan(targets.means(i))) targets.means(i) = 0.5 * (a + b);
    }
    if (!(targets.sigmas(i) > 0.0))
      table.fail_row(row, "the σ of '{}' must be above 0", excerpt(targets.quantities[row]));
  }
}

}  // namespace

Transform transform_named(const std::string& name) {
  const int index = index_of(Names{"", "inverse", "ln", "none", "1/x", "log"}, name);
  if (index < 0) fail("unknown transform '{}'; use ln or 1/x", excerpt(name));
  return static_cast<Transform>(index % 3);
}

double Targets::pairs(Index a, Index b) const {
  return static_cast<double>((samples.col(a) + samples.col(b)).array().isFinite().count());
}

Interval Targets::sigma_interval(Index quantity) const {
  if (!sigmas_from_samples) return {};
  return spreads.empty() ? sd_interval(sigmas(quantity), pairs(quantity, quantity)) : spreads[quantity].sd;
}

Interval Targets::correlation_range(Index a, Index b) const {
  // Fisher's interval needs four samples.
  const double independent = spreads.empty() ? infinity : std::min(spreads[a].samples, spreads[b].samples);
  return correlation_interval(correlations(a, b), std::min(pairs(a, b), std::max(independent, 4.0)));
}

double transformed(double value, Transform transform) {
  if (transform == Transform::none) return value;
  if (value == 0.0) return not_a_number;
  return transform == Transform::inverse ? 1.0 / value : std::log(std::abs(value));
}

void screen_outliers(Matrix& samples, const Names& names, Notices& notices) {
  for (Index i = 0; i < samples.cols(); ++i) {
    const std::vector<double> values = finite_only(to_std(samples.col(i)));
    const double reach = 6.0 * robust_sd(values);
    // Few or coarsely rounded values say too little of the spread to condemn any.
    if (values.size() < 20 || reach == 0.0) continue;
    const Eigen::Array<bool, Eigen::Dynamic, 1> far = (samples.col(i).array() - median(values)).abs() > reach;
    samples.col(i) = far.select(not_a_number, samples.col(i));
    if (far.any())
      notify(notices, "{}: left out {} over 6 σ from the median; a skewed monitor may need a transform",
             names[i], counted(far.count(), "outlier"));
  }
}

Matrix read_correlations(const TableReader& table, const Names& names) {
  const int name_column = std::max({table.find("quantity"), table.find("name"), table.find("factor"), 0});
  const Names rows = table.unique_texts(name_column);
  Matrix values = Matrix::Constant(std::ssize(names), std::ssize(names), not_a_number);
  values.diagonal().setOnes();
  for (std::size_t row = 0; row < rows.size(); ++row) {
    const int i = index_of(names, rows[row]);
    if (i < 0)
      table.fail_row(row, "'{}' is not one of {}{}", excerpt(rows[row]), join_some(names),
                     suggestion(rows[row], names));
    for (const std::string& other : rows) {
      const int j = index_of(names, other);
      const double rho = j < 0 ? not_a_number : table.number_or(row, table.column(other), not_a_number);
      if (std::isnan(rho)) continue;
      if (std::abs(rho) > 1.0 + 1e-9)
        table.fail_row(row, "an impossible correlation: that of '{}' with '{}' is {:g}, beyond ±1", rows[row],
                       other, rho);
      if (std::abs(rho - values(i, j)) > 1e-3) {
        table.fail_row(
            row, "an impossible correlation matrix: that of '{}' with '{}' is {:g} here, but must be {:g} {}",
            rows[row], other, rho, values(i, j), i == j ? "on the diagonal" : "by symmetry");
      }
      if (i != j) values(i, j) = values(j, i) = rho;
    }
  }
  return values;
}

Matrix possible_correlations(const Matrix& correlations, const Names& names, Notices& notices) {
  const double lowest = spectrum(correlations).values.minCoeff();
  if (lowest > -1e-9) return correlations;
  Matrix nearest = correlations;
  Matrix correction = Matrix::Zero(nearest.rows(), nearest.cols());
  for (int round = 0; round < 300; ++round) {
    const Matrix before = nearest - correction;
    nearest = matrix_power(before, 1.0, 0.0);
    correction = nearest - before;
    nearest.diagonal().setOnes();
  }
  nearest = correlation_of(matrix_power(nearest, 1.0, 0.0));
  Index a = 0;
  Index b = 0;
  (nearest - correlations).cwiseAbs().maxCoeff(&a, &b);
  notify(notices,
         "the correlation matrix is impossible (not positive semi-definite: an eigenvalue is {:.3g}). It was "
         "repaired to the nearest possible one, "
         "which moves '{}' with '{}' most, from {:.3f} to {:.3f}",
         lowest, names[a], names[b], correlations(a, b), nearest(a, b));
  return nearest;
}

Targets make_targets(const BpvTargets& sources, const Names& outputs, Notices& notices) {
  const Names names = target_names(sources, outputs);
  const Index count = std::ssize(names);
  if (count == 0) fail("no column of the samples is an output of the response");
  Targets targets{names,
                  std::vector(names.size(), Transform::none),
                  Vector::Constant(count, not_a_number),
                  Vector(count),
                  Vector::Ones(count),
                  Matrix::Constant(count, count, not_a_number),
                  Matrix(0, count),
                  !sources.sigmas};
  targets.correlations.diagonal().setOnes();
  read_transforms_and_weights(sources, targets);
  if (sources.samples)
    read_samples(sample_rows(*sources.samples, {names}, sources.retests, notices), targets, notices);
  if (sources.sigmas) read_sigmas(*sources.sigmas, sources.sigmas_between_limits, targets);
  if (sources.correlations) targets.correlations = read_correlations(*sources.correlations, names);
  if (targets.correlations.allFinite())
    targets.correlations = possible_correlations(targets.correlations, names, notices);
  return targets;
}

}  // namespace waferfit
