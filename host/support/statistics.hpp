#pragma once

#include <limits>
#include <span>
#include <vector>

namespace waferfit {

inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();
inline constexpr double infinity = std::numeric_limits<double>::infinity();

/// Normal quantile of 0.975.
inline constexpr double z95 = 1.959963984540054;

struct Interval {
  double low = not_a_number;
  double high = not_a_number;
};

inline double square(double x) { return x * x; }

/// To this many significant decimal digits.
double round_to_digits(double value, int digits);

/// The fractional part of i times the golden ratio: a sequence that covers [0, 1) evenly, with no period.
double golden_fraction(std::size_t i);

/// By linear interpolation between order statistics; NaN for no values.
double quantile(std::vector<double> values, double probability);
double sorted_quantile(std::span<const double> sorted, double probability);
double median(std::vector<double> values);
/// 1.4826 times the median absolute deviation, which is σ for normal data.
double robust_sd(std::vector<double> values);
double mean_of(std::span<const double> values);
/// The largest |value|; 0 for no values.
double largest_size(std::span<const double> values);
double sd_of(std::span<const double> values);
/// Pearson's, over the pairs in which both are finite; NaN when either does not vary.
double correlation(std::span<const double> a, std::span<const double> b);
std::vector<double> finite_only(std::span<const double> values);

double normal_cdf(double z);
double normal_quantile(double probability);
double chi_squared_quantile(double probability, double freedom);
/// P(F > f).
double f_tail(double f, double numerator_freedom, double denominator_freedom);
/// The f with P(F > f) = tail. The denominator's freedom may be infinite.
double f_limit(double tail, double numerator_freedom, double denominator_freedom);
/// The t with P(|T| > t) = tails, for Student's T. The freedom may be infinite.
double t_limit(double tails, double freedom);

/// 95 % intervals: of a normal sample's σ, of its correlation (Fisher), and of a share (Clopper-Pearson).
Interval sd_interval(double sd, double samples);
Interval correlation_interval(double rho, double samples);
Interval share_interval(double hits, double trials);

}  // namespace waferfit
