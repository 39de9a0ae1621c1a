#include "propagation/designs.hpp"

#include <bit>

#include "core/sampling.hpp"
#include "spatial/linear_propagation.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

/// Columns: 1, each factor, then for a quadratic each product with the second index <= the first.
Matrix polynomial_terms(const Matrix& coded, bool quadratic) {
  const Index n = coded.cols();
  Matrix terms(coded.rows(), 1 + n + (quadratic ? n * (n + 1) / 2 : 0));
  terms.leftCols(1 + n) << Vector::Ones(coded.rows()), coded;
  for (Index a = 0, at = 1 + n; quadratic && a < n; ++a) {
    for (Index b = 0; b <= a; ++b) terms.col(at++) = coded.col(a).cwiseProduct(coded.col(b));
  }
  return terms;
}

void fit_output(const ProcessFactors& factors, const Matrix& coded, const Vector& results, Index i,
                FittedSurface& fit, Notices& notices) {
  const std::vector<int> runs = complete_rows(results);
  const std::string& name = fit.surface.outputs[i];
  if (std::ssize(runs) < results.size())
    notify(notices, "{}: left out {} without a value", name, counted(results.size() - runs.size(), "run"));
  Matrix terms = select_rows(polynomial_terms(coded, true), runs);
  const bool quadratic = entangled_columns(terms, 1e5).empty();
  if (!quadratic) terms = select_rows(polynomial_terms(coded, false), runs);
  if (const std::vector<int> entangled = entangled_columns(terms, 1e5); !entangled.empty()) {
    Names involved;
    for (const int k : entangled) involved.push_back(k == 0 ? "the constant" : factors.names[k - 1]);
    fail("the runs with a value of '{}' cannot tell apart {}; 'waferfit doe' writes a design that can", name,
         join(involved));
  }
  if (!quadratic)
    notify(notices,
           "{}: the runs determine only a plane, which serves for screening; 'waferfit doe `design: "
           "quadratic`' gives curvature",
           name);

  const Matrix gain = pseudo_inverse(terms);
  const Vector values = select_rows(results, runs);
  const Vector coefficients = gain * values;
  const Vector residuals = values - terms * coefficients;
  const Eigen::ArrayXd spare = 1.0 - terms.cwiseProduct(gain.transpose()).rowwise().sum().array();
  const Vector left_out = (spare > 1e-9).select(residuals.array() / spare, not_a_number);
  fit.fit_error(i) = residuals.norm() / std::sqrt(static_cast<double>(runs.size()));
  fit.left_out_error(i) = std::sqrt(mean_of(finite_only(to_std(left_out.cwiseAbs2()))));
  fit.left_out(runs, i) = values - left_out;

  const Index n = coded.cols();
  const Vector per_reach = reciprocal(factors.reach);
  fit.surface.constant(i) = coefficients(0);
  fit.surface.linear.row(i) = coefficients.segment(1, n).cwiseProduct(per_reach);
  Matrix products = Matrix::Zero(n, n);
  for (Index a = 0, at = 1 + n; quadratic && a < n; ++a) {
    for (Index b = 0; b <= a; ++b)
      products(a, b) = products(b, a) = coefficients(at++) * (a == b ? 1.0 : 0.5);
  }
  fit.surface.quadratic.push_back(scale_both_sides(products, per_reach));
}

}  // namespace

ProcessFactors read_factors(const TableReader& table) {
  const auto count = static_cast<Index>(table.rows());
  constexpr Index most_factors = 100;
  if (count > most_factors) fail("{}: more factors than the limit of {}", table.origin(), most_factors);
  ProcessFactors factors{
      table.unique_texts(table.find("factor") >= 0 ? table.find("factor") : table.column("name")),
      Vector(count), Vector(count), Vector(count)};
  for (Index j = 0; j < count; ++j) {
    const auto cell = [&](const char* name, double fallback) {
      return table.number_or(j, table.find(name), fallback);
    };
    const double half_range = 0.5 * (cell("high", not_a_number) - cell("low", not_a_number));
    factors.nominal(j) = cell("nominal", cell("low", not_a_number) + half_range);
    factors.sigmas(j) = cell("sigma", half_range / 3.0);
    factors.reach(j) = std::isnan(half_range) ? 3.0 * factors.sigmas(j) : half_range;
    if (std::isnan(factors.nominal(j)) || !(factors.sigmas(j) > 0.0 && factors.reach(j) > 0.0))
      table.fail_row(j, "a factor needs 'nominal' and a 'sigma' above 0, or 'low' under 'high'");
  }
  return factors;
}

Matrix screening_design(Index factors) {
  // One run to spare at least, so that the fit's error can be told.
  const auto runs = static_cast<Index>(std::bit_ceil(static_cast<std::size_t>(factors) + 2));
  // Columns with an odd number of bits come first: no product of two of them is a third, so main effects stay
  // clear of interactions.
  std::vector<std::uint32_t> columns;
  for (std::uint32_t column = 1; column < runs; ++column) columns.push_back(column);
  std::ranges::stable_partition(columns, [](std::uint32_t column) { return std::popcount(column) % 2 == 1; });
  return Matrix::NullaryExpr(runs, factors, [&](Index run, Index j) {
    return core::hadamard_negative(static_cast<std::uint32_t>(run), columns[j]) ? -1.0 : 1.0;
  });
}

Matrix quadratic_design(Index factors) {
  Matrix runs = Matrix::Zero(factors, 1);
  const auto level = [](Index bits, Index j) { return (bits >> j) % 2 == 0 ? -1.0 : 1.0; };
  for (Index k = 0; k < 2 * factors; ++k) append_column(runs, level(k, 0) * Vector::Unit(factors, k / 2));
  for (Index corner = 0; factors > 1 && factors <= 5 && corner < (Index{1} << factors); ++corner) {
    append_column(runs, Vector::NullaryExpr(factors, [&](Index j) { return level(corner, j); }));
  }
  for (Index a = 0; factors > 5 && a < factors; ++a) {
    for (Index k = 0; k < 4 * a; ++k)
      append_column(runs,
                    level(k, 0) * Vector::Unit(factors, a) + level(k, 1) * Vector::Unit(factors, k / 4));
  }
  return runs.transpose();
}

FittedSurface fit_surface(const ProcessFactors& factors, const Matrix& settings, const Matrix& results,
                          const Names& outputs, Notices& notices) {
  const Index count = results.cols();
  FittedSurface fit{{outputs, Vector(count), Matrix(count, settings.cols()), {}},
                    Vector(count),
                    Vector(count),
                    Matrix::Constant(results.rows(), count, not_a_number)};
  const Matrix coded =
      (settings.rowwise() - factors.nominal.transpose()) * reciprocal(factors.reach).asDiagonal();
  for (Index i = 0; i < count; ++i) fit_output(factors, coded, results.col(i), i, fit, notices);
  return fit;
}

}  // namespace waferfit
