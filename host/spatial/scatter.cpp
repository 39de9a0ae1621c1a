#include "spatial/scatter.hpp"

namespace waferfit {
void Scatter::add_group(double count, double group_squares, double group_fourths) {
  if (count < 2.0) return;
  squares += group_squares;
  fourths += group_fourths;
  freedom += count - 1.0;
  normal_weight += square(count - 1.0) / count;
  excess_weight += (count - 1.0) * (square(count) - 3.0 * count + 3.0) / square(count);
}

void Scatter::operator+=(const Scatter& more) {
  squares += more.squares;
  fourths += more.fourths;
  freedom += more.freedom;
  normal_weight += more.normal_weight;
  excess_weight += more.excess_weight;
}

double Scatter::excess_kurtosis() const {
  if (!(squares > 0.0)) return 0.0;
  return std::max((fourths / square(mean_square()) - 3.0 * normal_weight) / excess_weight, 0.0);
}

double Scatter::kurtosis_error() const { return std::sqrt(24.0 * freedom) / excess_weight; }

double Scatter::effective_freedom() const {
  if (freedom == 0.0) return 0.0;
  // A sample most often lacks the far values that make a tail heavy, and then has a small variance too. So
  // what it shows beyond the kurtosis's own error counts twice.
  const double excess = excess_kurtosis() + std::max(excess_kurtosis() - kurtosis_error(), 0.0);
  return freedom / (1.0 + 0.5 * excess * normal_weight / freedom);
}

std::vector<Scatter> scatter_by_level(const Nesting& nesting, const Vector& values) {
  std::vector<Scatter> scatters(nesting.parents.size() + 1);
  Vector parts = values;
  for (std::size_t level = scatters.size(); level-- > 0;) {
    const std::vector<int>& group = level == nesting.parents.size() ? nesting.unit : nesting.parents[level];
    const Index groups = level == 0 ? 1 : std::ssize(nesting.parents[level - 1]);
    Vector counts = Vector::Zero(groups);
    Vector means = counts;
    Vector squares = counts;
    Vector fourths = counts;
    for (Index i = 0; i < parts.size(); ++i) {
      counts(group[i]) += 1.0;
      means(group[i]) += parts(i);
    }
    means = means.cwiseQuotient(counts);
    for (Index i = 0; i < parts.size(); ++i) {
      const double squared = square(parts(i) - means(group[i]));
      squares(group[i]) += squared;
      fourths(group[i]) += square(squared);
    }
    for (Index g = 0; g < groups; ++g) scatters[level].add_group(counts(g), squares(g), fourths(g));
    parts = means;
  }
  return scatters;
}

TotalSpread total_spread(const Nesting& nesting, const Vector& values) {
  const std::vector<Scatter> scatters = scatter_by_level(nesting, values);
  double total = 0.0;
  double below = 0.0;  // squared distances to the limits
  double above = 0.0;
  double half_variance = 0.0;
  double groups = 1.0;
  for (const Scatter& scatter : scatters) {
    if (scatter.freedom == 0.0) continue;
    // The mean square of the level above already holds this one's, over the size of a group.
    const double part =
        scatter.mean_square() * (groups == 1.0 ? 1.0 : scatter.freedom / (scatter.freedom + groups));
    const double freedom = scatter.effective_freedom();
    total += part;
    below += square(part * (1.0 - freedom / chi_squared_quantile(0.975, freedom)));
    above += square(part * (freedom / chi_squared_quantile(0.025, freedom) - 1.0));
    half_variance += square(part) / freedom;
    groups += scatter.freedom;
  }
  return {{std::sqrt(total - std::sqrt(below)), std::sqrt(total + std::sqrt(above))},
          std::min(1.0 + square(total) / half_variance, groups)};
}

}  // namespace waferfit
