#include "spatial/strays.hpp"

#include <algorithm>
#include <map>
#include <numeric>
#include <optional>

#include "support/parallel.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

/// The chance that any row of a normal set is taken for a stray falls with the square of their number beyond
/// `swayed_rows`, where one stray no longer sways σ, and down to `least_false_chance`.
constexpr double swayed_rows = 150.0;
constexpr double least_false_chance = 0.005;
constexpr double most_stray_share = 0.05;
constexpr double fewest_stray_freedom = 10.0;
/// The shape is judged within this many robust σ, where strays have no say; the scale within
/// `suspect_sigmas`.
constexpr double core_sigmas = 4.5;
constexpr double suspect_sigmas = 3.75;
/// No limit is nearer than this many robust σ.
constexpr double harmless_sigmas = 3.0;
/// Twice the gain in log-likelihood for which a tail is taken as heavy: normal values reach it once in 1,000
/// sets.
constexpr double heavy_tail_evidence = 9.5;

/// A value's distance from the mean of the others in its group, scaled to have their σ.
struct Distances {
  std::vector<double> of_kept;
  std::map<int, double> of_removed;  // by row
  double freedom = 0.0;
};

/// Takes values beyond `limit` out of their groups, the worst first, so that a stray does not drag its
/// neighbours.
Distances peel(const Vector& values, const std::vector<int>& starts, double limit) {
  Distances distances;
  distances.of_kept.reserve(values.size());
  std::vector<int> rows;
  for (std::size_t group = 0; group + 1 < starts.size(); ++group) {
    rows.resize(starts[group + 1] - starts[group]);
    std::iota(rows.begin(), rows.end(), starts[group]);
    double sum = values.segment(starts[group], std::ssize(rows)).sum();
    while (rows.size() > 1) {
      const auto count = static_cast<double>(rows.size());
      const auto distance = [&, mean = sum / count, scale = std::sqrt(count / (count - 1.0))](int row) {
        return (values(row) - mean) * scale;
      };
      // Two are equally far from each other, so the one that is farther from all the rest is the stray.
      const auto worst = std::ranges::max_element(
          rows, {}, [&](int row) { return std::abs(rows.size() == 2 ? values(row) : distance(row)); });
      if (!(std::abs(distance(*worst)) > limit)) {
        for (const int row : rows) distances.of_kept.push_back(distance(row));
        distances.freedom += count - 1.0;
        break;
      }
      distances.of_removed[*worst] = distance(*worst);
      sum -= values(*worst);
      rows.erase(worst);
    }
  }
  return distances;
}

/// Student's t, which is normal for infinite freedom.
struct TailShape {
  double freedom;
  double scale;
  double log_likelihood = -infinity;
};

/// The best scale for a histogram of distances from 0 to `core_sigmas`, as if there were none beyond.
TailShape fit_core(const Eigen::ArrayXd& counts, double freedom) {
  const double width = core_sigmas / static_cast<double>(counts.size());
  const Eigen::ArrayXd centres =
      Eigen::ArrayXd::LinSpaced(counts.size(), 0.5 * width, core_sigmas - 0.5 * width);
  const auto at = [&](double scale) {
    const Eigen::ArrayXd squares = (centres / scale).square();
    const Eigen::ArrayXd logs = std::isinf(freedom)
                                    ? (-0.5 * squares).eval()
                                    : (-0.5 * (freedom + 1.0) * (squares / freedom).log1p()).eval();
    return TailShape{freedom, scale, (counts * (logs - std::log(logs.exp().sum()))).sum()};
  };
  TailShape best = at(1.0);
  for (int halvings = 2; halvings < 10; ++halvings) {
    const double step = std::ldexp(1.0, -halvings);
    best = std::ranges::max({best, at(best.scale + step), at(best.scale - step)}, {},
                            &TailShape::log_likelihood);
  }
  return best;
}

/// In units of `robust`; nothing if the core is as good as normal.
std::optional<TailShape> find_heavy_tail(const Distances& distances, double robust) {
  constexpr int bins = 45;
  Eigen::ArrayXd counts = Eigen::ArrayXd::Zero(bins);
  // The distances within a group are not independent.
  const double weight = distances.freedom / static_cast<double>(distances.of_kept.size());
  for (const double distance : distances.of_kept)
    counts(std::min(static_cast<int>(std::abs(distance) / robust / core_sigmas * bins), bins - 1)) += weight;
  TailShape best{};
  for (const double freedom : {3.0, 4.0, 6.0, 10.0, 20.0, 50.0})
    best = std::ranges::max(best, fit_core(counts, freedom), {}, &TailShape::log_likelihood);
  if (2.0 * (best.log_likelihood - fit_core(counts, infinity).log_likelihood) < heavy_tail_evidence)
    return std::nullopt;
  return best;
}

/// By row, in σ. `chance` is that of a false stray anywhere in the column.
std::map<int, double> strays_in_column(const Vector& values, const std::vector<int>& starts,
                                       double resolution, double chance) {
  Distances all = peel(values, starts, infinity);
  if (all.freedom < fewest_stray_freedom) return {};
  const double farthest = largest_size(all.of_kept);
  const double tests = all.freedom;
  for (double& distance : all.of_kept) distance = std::abs(distance);
  const double robust = std::max(median(std::move(all.of_kept)) / normal_quantile(0.75), resolution);
  if (!(farthest > harmless_sigmas * robust)) return {};

  // The farthest value has no say in the scale that it is judged by (Grubbs, 1950).
  const auto within = [&](double limit) {
    return peel(values, starts, std::min(limit, std::nextafter(farthest, 0.0)));
  };
  const auto sigma_of = [&](const Distances& some) {
    return std::max(to_vector(some.of_kept).norm() / std::sqrt(static_cast<double>(some.of_kept.size())),
                    resolution);
  };
  Distances core = within(suspect_sigmas * robust);
  // The median of a few dozen distances may be a quarter off, and their rms is not.
  if (core.of_removed.size() > 1 && core.freedom >= 1.0)
    core = within(suspect_sigmas * std::max(sigma_of(core), robust));
  if (core.freedom < 1.0) return {};
  const double sigma = sigma_of(core);
  TailShape shape{core.freedom, sigma};
  if (farthest <= shape.scale * t_limit(chance / tests, shape.freedom)) return {};
  if (const auto heavy = find_heavy_tail(within(core_sigmas * robust), robust))
    shape = {std::min(heavy->freedom, core.freedom), heavy->scale * robust};
  // Each stray that is found makes the next more likely (Benjamini and Hochberg, 1995).
  std::map<int, double> found;
  for (std::size_t before = 0;; before = found.size()) {
    const double tails = chance * static_cast<double>(before + 1) / tests;
    found = peel(values, starts, shape.scale * t_limit(tails, shape.freedom)).of_removed;
    if (found.size() <= before) break;
  }
  const double most = std::max(most_stray_share * static_cast<double>(values.size()), 2.0);
  if (static_cast<double>(found.size()) > most) return {};
  for (auto& [row, distance] : found) distance /= sigma;
  return found;
}

}  // namespace

std::vector<Stray> find_strays(const GroupedValues& data) {
  const Index quantities = data.values.cols();
  const auto rows = static_cast<double>(data.values.rows());
  const double of_set =
      rows <= swayed_rows
          ? data.false_share * rows
          : std::max(data.false_share * swayed_rows * square(swayed_rows / rows), least_false_chance);
  const double chance = of_set / static_cast<double>(quantities);
  const auto columns = parallel_map(static_cast<std::size_t>(quantities), 1, [&](std::size_t j) {
    const auto column = static_cast<Index>(j);
    return strays_in_column(data.values.col(column), data.starts, data.resolution(column), chance);
  });
  std::map<int, Stray> by_row;
  for (int j = 0; j < quantities; ++j) {
    for (const auto& [row, sigmas] : columns[j]) {
      Stray& stray = by_row.try_emplace(row, Stray{row, j, sigmas}).first->second;
      if (std::abs(sigmas) > std::abs(stray.sigmas)) stray = {row, j, sigmas};
    }
  }
  std::vector<Stray> strays;
  for (const auto& [row, stray] : by_row) strays.push_back(stray);
  return strays;
}

}  // namespace waferfit
