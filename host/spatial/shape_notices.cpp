#include "spatial/shape_notices.hpp"

namespace waferfit {
namespace {

/// An excess kurtosis of 1 makes values beyond 4σ some 30 times as common. It must stand out from its error
/// too.
constexpr double heavy_excess = 1.0;
constexpr double heavy_excess_sigmas = 5.0;
constexpr double fewest_tail_freedom = 30.0;

/// The best split of normal values puts its halves 2.7 of their σ apart, and that of uniform ones 3.5. Chance
/// adds under `separation_by_chance` / √n.
constexpr double least_separation = 4.0;
constexpr double separation_by_chance = 14.0;
constexpr double fewest_mixed = 12.0;
constexpr double least_group_share = 0.04;
constexpr Index most_sorted = 4000;

}  // namespace

void report_heavy_tails(const std::vector<Component>& components, const Names& quantities, Notices& notices) {
  for (const Component& component : components) {
    Names heavy;
    for (std::size_t j = 0; j < component.scatters.size(); ++j) {
      const Scatter& scatter = component.scatters[j];
      if (scatter.freedom >= fewest_tail_freedom &&
          scatter.excess_kurtosis() > std::max(heavy_excess, heavy_excess_sigmas * scatter.kurtosis_error()))
        heavy.push_back(fmt::format("{} (kurtosis {:.1f})", quantities[j], 3.0 + scatter.excess_kurtosis()));
    }
    if (!heavy.empty())
      notify(notices,
             "at the level '{}', the tails of {} are heavier than normal. They count in σ and widen its "
             "interval, but a "
             "normal model gives too few far values",
             component.level, join(heavy));
  }
}

std::optional<Mixture> find_mixture(const Vector& values, double independent) {
  if (independent < fewest_mixed) return std::nullopt;
  const Index count = std::min(values.size(), most_sorted);
  Vector sorted(count);
  for (Index k = 0; k < count; ++k)
    sorted(k) = values(count == values.size()
                           ? k
                           : static_cast<Index>(golden_fraction(k) * static_cast<double>(values.size())));
  std::sort(sorted.begin(), sorted.end());
  sorted.array() -= sorted.mean();
  const auto all = static_cast<double>(count);
  double explained = 0.0;
  double sum = 0.0;
  Mixture best{};
  for (Index k = 1; k < count; ++k) {
    sum += sorted(k - 1);
    const auto lower = static_cast<double>(k);
    const double gap = -sum * all / (lower * (all - lower));
    if (-sum * gap <= explained) continue;
    explained = -sum * gap;
    best = {gap, std::min(lower, all - lower) / all};
  }
  const double within = std::sqrt(std::max(sorted.squaredNorm() - explained, 0.0) / all);
  // A small group is the far end of a long tail more easily than a large one is.
  const double needed = least_separation + separation_by_chance / std::sqrt(independent) +
                        4.0 * square(1.0 - 2.0 * best.smaller_share);
  if (best.smaller_share < std::max(least_group_share, 3.0 / all) || !(best.gap > needed * within))
    return std::nullopt;
  return best;
}

}  // namespace waferfit
