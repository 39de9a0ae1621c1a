#include "simulation/high_sigma.hpp"

#include <atomic>

#include "propagation/expansion.hpp"
#include "simulation/draws.hpp"
#include "support/parallel.hpp"
#include "support/random.hpp"

namespace waferfit {
namespace {

constexpr double farthest_point = 30.0;  // σ; the probability there is 1e-197
/// Half of the samples spread this much wider, for a boundary that curves round the origin.
constexpr double wide_spread = 1.6;
constexpr double widest_bend = 2.5;

/// One region of failure, and how to sample it. A pattern moves the boundary along `direction`, so sites
/// that bring it nearer are drawn more often, and the factors are shifted by what distance is left.
struct Region {
  Vector direction;
  double distance = 0.0;
  std::vector<Vector> help;     // for each pattern and slot: by how many σ it brings the boundary nearer
  std::vector<Vector> chances;  // for each pattern and slot
  double share = 0.0;
  Matrix axes{};    // a column for each direction in which the boundary bends towards the origin
  Vector widths{};  // the σ of the failures along each

  [[nodiscard]] Vector centre(const std::vector<Index>& slots) const {
    double left = distance;
    for (std::size_t k = 0; k < slots.size(); ++k) left -= help[k](slots[k]);
    return std::max(left, 0.0) * direction;
  }
};

class TailSampler {
 public:
  TailSampler(const StatisticalModel& model, const Response& response, const TailProblem& problem)
      : response_(response),
        problem_(problem),
        map_(model),
        nominal_(nominal_of(model)),
        sigmas_(standard_deviations(total_covariance(model))),
        steps_((response.is_slow() ? 0.1 : 1e-3) * sigmas_) {}

  TailEstimate run() {
    // A deck that fails without variation is broken, and says why.
    if (response_.is_slow()) result_.evaluations += response_.evaluate(nominal_).cols();
    search_regions();
    sample();
    return result_;
  }

 private:
  /// Positive where the sample fails.
  [[nodiscard]] Matrix excess(const Matrix& parameters) const {
    return (problem_.above ? 1.0 : -1.0) *
           (response_.attempt(parameters).row(problem_.output).array() - problem_.limit);
  }

  [[nodiscard]] Vector parameters_at(const Vector& z) const { return nominal_ + map_.loadings() * z; }

  /// Hasofer and Lind's iteration, with steps that shrink when it starts to swing.
  std::optional<Region> search_from(Vector z) {
    Vector last_step = Vector::Zero(z.size());
    double pace = 1.0;
    for (int iteration = 0; iteration < 80 && z.norm() < farthest_point; ++iteration) {
      const Surface local =
          expand([&](const Matrix& points) { return excess(points); }, parameters_at(z), steps_, false);
      result_.evaluations += 1 + 2 * static_cast<std::size_t>(steps_.size());
      const Vector slope = map_.loadings().transpose() * local.linear.transpose();
      if (!(slope.norm() > 0.0) || !slope.allFinite()) return std::nullopt;
      const Vector direction = slope.normalized();
      const double distance = direction.dot(z) - local.constant(0) / slope.norm();
      const Vector step = distance * direction - z;
      // A simulator's few digits make the slopes too rough for a closer approach.
      if (step.norm() < (response_.is_slow() ? 0.1 : 0.02))
        return region_at(direction, distance, local.linear / slope.norm());
      if (step.dot(last_step) < 0.0) pace *= 0.6;
      z += pace * std::min(1.0, 2.0 / step.norm()) * step;
      last_step = step;
    }
    return std::nullopt;
  }

  [[nodiscard]] Region region_at(const Vector& direction, double distance,
                                 const Matrix& sigmas_per_parameter) const {
    Region region{direction, distance, {}, {}};
    for (const Matrix& table : map_.tables())
      region.help.emplace_back((sigmas_per_parameter * table).transpose());
    double left = std::max(distance, 0.0);
    for (int round = 0; round < 30; ++round) {
      double expected_help = 0.0;
      region.chances.clear();
      for (const Vector& help : region.help) {
        const Vector tilted = (left * (help.array() - help.maxCoeff())).exp();
        region.chances.emplace_back(0.9 * tilted.array() / tilted.sum() +
                                    0.1 / static_cast<double>(help.size()));
        expected_help += region.chances.back().dot(help);
      }
      left = 0.5 * (left + std::max(distance - expected_help, 0.0));
    }
    return region;
  }

  /// Failures spread by 1 / sqrt(1 - distance · curvature) along a bend (Breitung, 1984).
  void follow_bends(Region& region) {
    region.axes.resize(region.direction.size(), 0);
    const auto cost = static_cast<std::size_t>(2 * steps_.size() * steps_.size() + 1);
    if (4 * cost * regions_.size() > problem_.samples) return;
    const Surface local = expand([&](const Matrix& points) { return excess(points); },
                                 parameters_at(region.distance * region.direction), 0.5 * sigmas_, true);
    result_.evaluations += cost;
    const Matrix across = map_.loadings() - map_.loadings() * region.direction * region.direction.transpose();
    const Matrix bends = 2.0 * region.distance / (local.linear * map_.loadings()).norm() *
                         across.transpose() * local.quadratic.front() * across;
    if (!bends.allFinite()) return;
    const Spectrum principal = spectrum(bends);
    std::vector<int> bent;
    for (int k = 0; k < principal.values.size(); ++k) {
      if (principal.values(k) > 0.1) bent.push_back(k);
    }
    region.axes = select_columns(principal.vectors, bent);
    region.widths =
        (1.0 - select_rows(principal.values, bent).array()).max(1.0 / square(widest_bend)).rsqrt();
  }

  /// From the nominal point, and from others: a response may fail in several directions, or have no slope at
  /// the start.
  void search_regions() {
    const Index factors = map_.loadings().cols();
    const int starts = response_.is_slow() ? 3 : 13;
    Vector start = Vector::Zero(factors);
    RandomStream random(problem_.seed, ~std::uint64_t{0});
    for (int k = 0; k < starts; ++k) {
      if (k > 0)
        start = k % 2 == 0 ? Vector(-start)
                           : Vector(3.0 * Vector::NullaryExpr(factors, [&](Index) { return random.normal(); })
                                              .eval()
                                              .normalized());
      const auto found = search_from(start);
      const auto same = [&](const Region& known) {
        return found && known.direction.dot(found->direction) > 0.98;
      };
      if (found && std::ranges::none_of(regions_, same)) regions_.push_back(*found);
    }
    if (regions_.empty())
      fail("no point within {:g} σ reaches the limit of {:g}; check the limit, its side and its unit",
           farthest_point, problem_.limit);
    std::ranges::stable_sort(regions_, {}, &Region::distance);
    const double nearest = normal_cdf(-regions_.front().distance);
    std::erase_if(regions_,
                  [&](const Region& region) { return normal_cdf(-region.distance) < 1e-4 * nearest; });
    double total = 0.0;
    for (Region& region : regions_) total += region.share = std::sqrt(normal_cdf(-region.distance) / nearest);
    for (Region& region : regions_) {
      region.share /= total;
      follow_bends(region);
      result_.failing_points.emplace_back(region.distance * region.direction);
    }
  }

  template <class Chance>
  static Index draw_from(RandomStream& random, Index count, const Chance& chance) {
    double left = random.uniform();
    Index k = 0;
    while (k + 1 < count && (left -= chance(k)) >= 0.0) ++k;
    return k;
  }

  /// Returns the sample's weight: its density in the model over that in the mixture.
  double draw(std::uint64_t sample, Eigen::Ref<Vector> parameters) const {
    RandomStream random(problem_.seed, sample);
    const Region& from =
        regions_[draw_from(random, std::ssize(regions_), [&](Index k) { return regions_[k].share; })];
    std::vector<Index> slots;
    for (const Vector& chances : from.chances) slots.push_back(draw_from(random, chances.size(), chances));
    Vector z(from.direction.size());
    for (double& value : z) value = random.normal();
    const Vector widening = (from.axes.transpose() * z).array() * (from.widths.array() - 1.0);
    z = from.centre(slots) + (sample % 2 == 0 ? Vector(z + from.axes * widening) : Vector(wide_spread * z));
    parameters = parameters_at(z);
    for (std::size_t k = 0; k < slots.size(); ++k) parameters += map_.tables()[k].col(slots[k]);

    double ratio = 0.0;
    for (const Region& region : regions_) {
      double chance = 0.5 * region.share;
      for (std::size_t k = 0; k < slots.size(); ++k)
        chance *= region.chances[k](slots[k]) * static_cast<double>(region.chances[k].size());
      const Vector gap = z - region.centre(slots);
      const Vector along = region.axes.transpose() * gap;
      const double bent =
          gap.squaredNorm() - along.squaredNorm() + along.cwiseQuotient(region.widths).squaredNorm();
      const double wide = gap.squaredNorm() / square(wide_spread);
      ratio += chance * std::exp(0.5 * (z.squaredNorm() - bent) - region.widths.array().log().sum());
      ratio += chance * std::exp(0.5 * (z.squaredNorm() - wide) -
                                 static_cast<double>(z.size()) * std::log(wide_spread));
    }
    return 1.0 / ratio;
  }

  void sample() {
    // Weights are in units of the first-order estimate, so that their squares do not underflow.
    const double unit = normal_cdf(-regions_.front().distance);
    constexpr std::size_t grain = 256;
    Matrix sums = Matrix::Zero(static_cast<Index>((problem_.samples + grain - 1) / grain), 4);
    std::atomic<Index> undefined = 0;
    parallel_ranges(problem_.samples, grain, [&](std::size_t begin, std::size_t end) {
      Matrix parameters(nominal_.size(), static_cast<Index>(end - begin));
      Vector weights(parameters.cols());
      for (Index k = 0; k < weights.size(); ++k) weights(k) = draw(begin + k, parameters.col(k)) / unit;
      const Eigen::ArrayXd beyond = excess(parameters).transpose();
      undefined += beyond.isNaN().count();
      if (response_.is_slow()) {
        sums(static_cast<Index>(begin / grain), 3) = beyond.isNaN().select(weights, 0.0).sum();
        weights = (beyond <= 0.0).select(0.0, weights);
      } else {
        weights = (beyond > 0.0).select(weights, 0.0);
      }
      sums.row(static_cast<Index>(begin / grain)).head(3) << weights.sum(), weights.squaredNorm(),
          weights.maxCoeff();
    });
    const auto count = static_cast<double>(problem_.samples);
    const double mean = sums.col(0).sum() / count;
    const double error = std::sqrt(std::max(sums.col(1).sum() / count - mean * mean, 0.0) / count);
    result_.evaluations += problem_.samples;
    result_.probability = std::min(unit * mean, 1.0);
    result_.interval = {unit * std::max(mean - z95 * error, 0.0), std::min(unit * (mean + z95 * error), 1.0)};
    result_.effective_samples = mean > 0.0 ? square(sums.col(0).sum()) / sums.col(1).sum() : 0.0;
    result_.failed_simulations = response_.is_slow() ? static_cast<std::size_t>(undefined) : 0;
    constexpr double negligible_share = 0.05;
    if (const double share = sums.col(3).sum() / sums.col(0).sum(); share > negligible_share)
      notify(result_.doubts, "{} of it comes from samples that ngspice failed on", percent(share, 0));
    if (undefined > 0 && !response_.is_slow())
      notify(result_.doubts, "the output is not a number in {}, which were taken to pass",
             counted(undefined.load(), "sample"));
    if (result_.effective_samples < 100.0)
      notify(result_.doubts, "only {:.0f} samples count effectively; raise `samples`",
             result_.effective_samples);
    if (const double largest = sums.col(2).maxCoeff() / sums.col(0).sum(); largest > 0.05) {
      notify(result_.doubts,
             "one sample carries {:.0f} % of the estimate, so there is failure that the search did not find",
             100.0 * largest);
    }
    if (regions_.front().distance < 0.0)
      notify(result_.doubts, "the nominal point itself fails; plain Monte Carlo suits that");
  }

  const Response& response_;
  const TailProblem& problem_;
  ParameterMap map_;
  Vector nominal_;
  Vector sigmas_;
  Vector steps_;
  std::vector<Region> regions_;
  TailEstimate result_;
};

}  // namespace

TailEstimate estimate_tail(const StatisticalModel& model, const Response& response,
                           const TailProblem& problem) {
  if (model.factors.empty()) fail("the model has no factors, and so no tail to sample");
  return TailSampler(model, response, problem).run();
}

}  // namespace waferfit
