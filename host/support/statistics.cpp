#include "support/statistics.hpp"

#include <algorithm>
#include <array>
#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/erf.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <charconv>
#include <cmath>
#include <numbers>
#include <numeric>

#include "support/linalg.hpp"

namespace waferfit {
namespace {

using NoPromotion = boost::math::policies::policy<boost::math::policies::promote_double<false>>;

}  // namespace

double round_to_digits(double value, int digits) {
  // Through text, since a power of ten is not exact in binary.
  std::array<char, 32> text{};
  const char* end =
      std::to_chars(text.begin(), text.end(), value, std::chars_format::scientific, digits - 1).ptr;
  std::from_chars(text.data(), end, value);
  return value;
}

double golden_fraction(std::size_t i) {
  const double turns = static_cast<double>(i) * std::numbers::phi;
  return turns - std::floor(turns);
}

double quantile(std::vector<double> values, double probability) {
  if (values.empty()) return not_a_number;
  const double position = probability * static_cast<double>(values.size() - 1);
  const auto below = values.begin() + static_cast<std::ptrdiff_t>(position);
  std::nth_element(values.begin(), below, values.end());
  const double share = position - std::floor(position);
  return share == 0.0 ? *below : std::lerp(*below, *std::min_element(below + 1, values.end()), share);
}

double sorted_quantile(std::span<const double> sorted, double probability) {
  if (sorted.empty()) return not_a_number;
  const double position = probability * static_cast<double>(sorted.size() - 1);
  const auto below = static_cast<std::size_t>(position);
  return std::lerp(sorted[below], sorted[std::min(below + 1, sorted.size() - 1)],
                   position - std::floor(position));
}

double median(std::vector<double> values) { return quantile(std::move(values), 0.5); }

double robust_sd(std::vector<double> values) {
  const double centre = median(values);
  for (double& value : values) value = std::abs(value - centre);
  return 1.4826 * median(std::move(values));
}

double mean_of(std::span<const double> values) {
  return std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
}

double largest_size(std::span<const double> values) {
  return values.empty() ? 0.0
                        : Eigen::Map<const Vector>(values.data(), std::ssize(values)).cwiseAbs().maxCoeff();
}

double sd_of(std::span<const double> values) {
  if (values.size() < 2) return not_a_number;
  const double centre = mean_of(values);
  double sum = 0.0;
  for (const double value : values) sum += square(value - centre);
  return std::sqrt(sum / static_cast<double>(values.size() - 1));
}

double correlation(std::span<const double> a, std::span<const double> b) {
  std::vector<double> x;
  std::vector<double> y;
  x.reserve(a.size());
  y.reserve(a.size());
  for (std::size_t i = 0; i < a.size(); ++i) {
    if (!std::isfinite(a[i]) || !std::isfinite(b[i])) continue;
    x.push_back(a[i]);
    y.push_back(b[i]);
  }
  const double mean_x = mean_of(x);
  const double mean_y = mean_of(y);
  const double sd_x = sd_of(x);
  const double sd_y = sd_of(y);
  if (!(sd_x > 1e-13 * std::abs(mean_x)) || !(sd_y > 1e-13 * std::abs(mean_y))) return not_a_number;
  double sum = 0.0;
  for (std::size_t i = 0; i < x.size(); ++i) sum += (x[i] - mean_x) * (y[i] - mean_y);
  return std::clamp(sum / (static_cast<double>(x.size() - 1) * sd_x * sd_y), -1.0, 1.0);
}

std::vector<double> finite_only(std::span<const double> values) {
  std::vector<double> result;
  result.reserve(values.size());
  std::ranges::copy_if(values, std::back_inserter(result), [](double value) { return std::isfinite(value); });
  return result;
}

double normal_cdf(double z) { return 0.5 * std::erfc(-z / std::numbers::sqrt2); }

double normal_quantile(double probability) {
  if (std::isnan(probability)) return not_a_number;
  if (probability <= 0.0) return -infinity;
  if (probability >= 1.0) return infinity;
  return -std::numbers::sqrt2 * boost::math::erfc_inv(2.0 * probability, NoPromotion());
}

double chi_squared_quantile(double probability, double freedom) {
  return 2.0 * boost::math::gamma_p_inv(0.5 * freedom, probability, NoPromotion());
}

double f_tail(double f, double numerator_freedom, double denominator_freedom) {
  if (!(f > 0.0)) return 1.0;
  const double x = denominator_freedom / (denominator_freedom + numerator_freedom * f);
  return boost::math::ibeta(0.5 * denominator_freedom, 0.5 * numerator_freedom, x, NoPromotion());
}

double f_limit(double tail, double numerator_freedom, double denominator_freedom) {
  if (std::isinf(denominator_freedom))
    return 2.0 * boost::math::gamma_q_inv(0.5 * numerator_freedom, tail, NoPromotion()) / numerator_freedom;
  double rest = 0.0;  // 1 - x, without cancellation
  const double x =
      boost::math::ibeta_inv(0.5 * denominator_freedom, 0.5 * numerator_freedom, tail, &rest, NoPromotion());
  return denominator_freedom * rest / (numerator_freedom * x);
}

double t_limit(double tails, double freedom) { return std::sqrt(f_limit(tails, 1.0, freedom)); }

Interval sd_interval(double sd, double samples) {
  if (!(samples > 1.0)) return {};
  const double freedom = samples - 1.0;
  return {sd * std::sqrt(freedom / chi_squared_quantile(0.975, freedom)),
          sd * std::sqrt(freedom / chi_squared_quantile(0.025, freedom))};
}

Interval correlation_interval(double rho, double samples) {
  if (!(samples > 3.0)) return {};
  const double reach = z95 / std::sqrt(samples - 3.0);
  const double centre = std::atanh(std::clamp(rho, -1.0, 1.0));
  return {std::tanh(centre - reach), std::tanh(centre + reach)};
}

Interval share_interval(double hits, double trials) {
  return {hits > 0.0 ? boost::math::ibeta_inv(hits, trials - hits + 1.0, 0.025, NoPromotion()) : 0.0,
          hits < trials ? boost::math::ibeta_inv(hits + 1.0, trials - hits, 0.975, NoPromotion()) : 1.0};
}

}  // namespace waferfit
