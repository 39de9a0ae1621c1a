#include "spatial/joint_sizes.hpp"

#include "model/cards.hpp"

namespace waferfit {
namespace {

/// The chance that a family which does follow the shared model loses a size from it.
constexpr double false_parting = 0.01;
/// Sizes are joined if each has this many degrees of freedom within dies, for each parameter and two more.
constexpr double least_freedom_each = 2.0;
constexpr Index fewest_shared_dies = 8;
/// Each size must be on this share of the dies of the family.
constexpr double least_die_share = 0.8;
/// A size's own process variation is let pass up to this share of the shared variance, which is 2 % of σ.
constexpr double own_variance_share = 0.04;

/// A card in the family's terms: the threshold in volts, and every other parameter relative to its value.
struct Size {
  CardResult* card;
  Matrix to_card;    // a row for each of its own parameters, a column for each of the family's
  Matrix to_family;  // the inverse, with 0 for the parameters that it lacks

  [[nodiscard]] WaferHierarchy& hierarchy() const { return card->analysis.hierarchy; }
  [[nodiscard]] const WaferHierarchy::Evidence& evidence() const { return hierarchy().evidence; }
  [[nodiscard]] Matrix in_family(const Matrix& covariance) const {
    return to_family * covariance * to_family.transpose();
  }
  [[nodiscard]] Matrix in_card(const Matrix& covariance) const {
    return to_card * covariance * to_card.transpose();
  }
};

using Family = std::vector<Size>;

Family make_family(const std::vector<CardResult*>& cards, ParameterList& parameters) {
  for (const CardResult* card : cards) add_missing(parameters, card->setup.free);
  Family family;
  for (CardResult* result : cards) {
    const ParameterList& free = result->setup.free;
    Size& size = family.emplace_back(Size{result, Matrix::Zero(std::ssize(free), std::ssize(parameters)),
                                          Matrix::Zero(std::ssize(parameters), std::ssize(free))});
    ModelCard mean = result->card();
    for (Index j = 0; j < std::ssize(free); ++j) {
      mean[free[j]] = size.hierarchy().mean(j);
      const double scale =
          info(mean, free[j]).role == ParameterRole::threshold ? 1.0 : scale_of(mean, free[j]);
      const auto column = std::ranges::find(parameters, free[j]) - parameters.begin();
      size.to_card(j, column) = scale;
      size.to_family(column, j) = 1.0 / scale;
    }
  }
  return family;
}

/// Of a covariance whose variables differ in size by decades; 0 for those without variance.
Matrix balanced_inverse(const Matrix& covariance) {
  const Vector scale = reciprocal(standard_deviations(covariance));
  return scale_both_sides(matrix_power(scale_both_sides(covariance, scale), -1.0, 1e-10), scale);
}

/// Takes out the size with the lowest of `chances(family)` until all are likely. Fewer than two leave none.
template <class Chances>
void part_unlikely(Family& family, const Chances& chances) {
  const double least = false_parting / static_cast<double>(family.size());
  while (family.size() > 1) {
    Index worst = 0;
    const Vector logs = chances(family);
    if (logs.minCoeff(&worst) > std::log(least)) return;
    family.erase(family.begin() + worst);
  }
  family.clear();
}

/// ln P(F > f). Where that underflows, a larger f still gives a lower value.
double log_f_tail(double f, double numerator, double denominator) {
  constexpr double underflow = 1e-300;
  const double chance = std::isfinite(f) ? f_tail(f, numerator, denominator) : 0.0;
  return chance > underflow ? std::log(chance) : std::log(underflow) - std::min(f, 1e9);
}

/// Mismatch that is one covariance over the area.
struct AreaLaw {
  Matrix covariance;  // at an area of 1
  Vector shares;      // of each size in it
};

AreaLaw fit_area_law(const Family& family) {
  const Index count = family.front().to_card.cols();
  Matrix sum = Matrix::Zero(count, count);
  Matrix weights = sum;
  Vector shares(std::ssize(family));
  for (Index s = 0; s < shares.size(); ++s) {
    const Size& size = family[s];
    const WaferHierarchy::Evidence& own = size.evidence();
    // The size's weight falls as noise hides its mismatch. It is one for all parameters, so that their
    // correlations stay possible.
    const double hidden = own.noise.diagonal().cwiseProduct(reciprocal(own.residual.diagonal())).maxCoeff();
    constexpr double least_seen = 0.01;
    shares(s) = own.freedom * square(std::max(1.0 - hidden, least_seen));
    const Vector has = size.to_family.cwiseSign().rowwise().sum();
    sum += shares(s) * size.card->area() * size.in_family(size.hierarchy().components.back().covariance);
    weights += shares(s) * has * has.transpose();
  }
  const Matrix mean = (weights.array() > 0.0).select(sum.cwiseQuotient(weights), 0.0);
  return {nearest_semidefinite(mean, standard_deviations(mean)), shares / shares.sum()};
}

/// By the likelihood ratio of each size's covariance within dies against the law's.
Vector area_law_chances(const Family& family) {
  const AreaLaw law = fit_area_law(family);
  Vector chances(law.shares.size());
  for (Index s = 0; s < chances.size(); ++s) {
    const WaferHierarchy::Evidence& own = family[s].evidence();
    const Matrix expected = family[s].in_card(law.covariance) / family[s].card->area() + own.noise;
    const Vector scale = reciprocal(standard_deviations(expected));
    const Matrix white = matrix_power(scale_both_sides(expected, scale), -0.5);
    const Eigen::ArrayXd ratios =
        spectrum(white * scale_both_sides(own.residual, scale) * white).values.array().max(1e-12);
    const auto entries = static_cast<double>(ratios.size() * (ratios.size() + 1)) / 2.0;
    // A size that has most of the weight is near the law because it made it, and the others carry the law's
    // error.
    const double law_error = law.shares.squaredNorm() * own.freedom / family[0].evidence().freedom;
    const double spread = std::max(1.0 - 2.0 * law.shares(s) + law_error, 0.25);
    const double deviance =
        (own.freedom - static_cast<double>(ratios.size()) / 2.0) * (ratios - ratios.log() - 1.0).sum();
    chances(s) = log_f_tail(deviance / spread / entries, entries, 1e4);
  }
  return chances;
}

void share_mismatch(Family& family) {
  part_unlikely(family, area_law_chances);
  if (family.empty()) return;
  const AreaLaw law = fit_area_law(family);
  // The sizes' distances to their limits add in squares.
  const Index count = law.covariance.rows();
  Eigen::ArrayXd below = Eigen::ArrayXd::Zero(count);
  Eigen::ArrayXd above = below;
  Eigen::ArrayXd weights = below;
  for (Index s = 0; s < law.shares.size(); ++s) {
    const Component& own = family[s].hierarchy().components.back();
    Vector low(own.covariance.rows());
    Vector high(low.size());
    for (Index j = 0; j < low.size(); ++j) {
      low(j) = own.covariance(j, j) - own.intervals[j].low;
      high(j) = own.intervals[j].high - own.covariance(j, j);
    }
    const Matrix scaled = law.shares(s) * family[s].card->area() * family[s].to_family.cwiseAbs2();
    below += (scaled * low).array().square();
    above += (scaled * high).array().square();
    weights += law.shares(s) * family[s].to_family.cwiseSign().rowwise().sum().array();
  }
  // One size's interval is skewed, and a mean's is less so.
  const Eigen::ArrayXd half = 0.5 * (below.sqrt() + above.sqrt());
  const Eigen::ArrayXd skew = 0.5 * (above.sqrt() - below.sqrt()) * law.shares.norm();
  for (const Size& size : family) {
    Component& mismatch = size.hierarchy().components.back();
    const double area = size.card->area();
    mismatch.covariance = size.in_card(law.covariance) / area;
    const auto reach = [&](const Eigen::ArrayXd& distance) -> Vector {
      return size.to_card.cwiseAbs2() * (distance / weights.max(1e-300)).matrix() / area;
    };
    const Vector down = reach(half - skew);
    const Vector up = reach(half + skew);
    for (Index j = 0; j < down.size(); ++j)
      mismatch.intervals[j] = {std::max(mismatch.covariance(j, j) - down(j), 0.0),
                               mismatch.covariance(j, j) + up(j)};
  }
}

/// Each die's shift, as all sizes on it tell it together.
class SharedShifts {
 public:
  explicit SharedShifts(const Family& family) : family_(family) {
    const Index count = family.front().to_card.cols();
    std::map<std::tuple<std::string, std::string, double, double>, int> numbers;
    for (const Size& size : family) {
      for (const int d : size.evidence().dies) numbers.emplace(key_of_die(size.card->population.dies[d]), 0);
    }
    int next = 0;
    for (auto& [key, number] : numbers) number = next++;
    dies.resize(numbers.size());
    for (const Size& size : family) {
      std::vector<int>& rows = rows_.emplace_back();
      for (const int d : size.evidence().dies) {
        const Die& die = size.card->population.dies[d];
        dies[rows.emplace_back(numbers.at(key_of_die(die)))] = die;
      }
      values_.emplace_back(centred(size.evidence().die_means) * size.to_family.transpose());
    }
    shifts = Matrix::Zero(std::ssize(dies), count);
    weigh();
    // Each size is centred on its own dies, which may not be quite those of the others.
    for (int round = 0; round < 3; ++round) {
      combine();
      for (std::size_t s = 0; s < family.size(); ++s)
        values_[s].rowwise() -= differences(s).colwise().mean().eval();
    }
  }

  /// ln of the chance that each size would differ from the shifts so much, among dies and among wafers.
  [[nodiscard]] Vector chances() const {
    Vector logs(std::ssize(family_));
    for (std::size_t s = 0; s < family_.size(); ++s) {
      const auto rows = static_cast<double>(rows_[s].size());
      const auto count = static_cast<double>(family_[s].to_card.rows());
      if (std::ssize(rows_[s]) < fewest_shared_dies ||
          rows < least_die_share * static_cast<double>(dies.size())) {
        logs(static_cast<Index>(s)) = -1e12 / rows;
        continue;
      }
      Matrix white = differences(s);
      Numbering<std::pair<std::string, std::string>> wafers;
      std::vector<int> wafer_of;
      for (Index i = 0; i < white.rows(); ++i) {
        const int die = rows_[s][i];
        const Matrix has = family_[s].to_family * family_[s].to_card;
        const Matrix expected = allowed_[s][i] - has * posterior_[die] * has;
        const Vector scale = reciprocal(standard_deviations(expected));
        white.row(i) = matrix_power(scale_both_sides(expected, scale), -0.5, 1e-9) *
                       scale.cwiseProduct(white.row(i).transpose());
        wafer_of.push_back(wafers({dies[die].lot, dies[die].wafer}));
      }
      // The inverse of an estimated covariance is too large on average.
      const double freedom = family_[s].evidence().freedom - count - 1.0;
      const double bias = family_[s].evidence().freedom / freedom;
      const auto chance = [&](double squares, double units) {
        return log_f_tail(squares / bias / (units * count), units * count, freedom * count);
      };
      double log_chance = chance(white.squaredNorm(), rows - 1.0);
      if (wafers.keys().size() > 1) {
        const Matrix means = select_rows(group_means(wafer_of, white, Vector::Ones(white.rows())), wafer_of);
        log_chance =
            std::min(log_chance, chance(means.squaredNorm(), static_cast<double>(wafers.keys().size() - 1)));
      }
      logs(static_cast<Index>(s)) = log_chance;
    }
    return logs;
  }

  std::vector<Die> dies;
  Matrix shifts;
  Matrix noise;  ///< the covariance of their errors

 private:
  static std::tuple<std::string, std::string, double, double> key_of_die(const Die& die) {
    return {die.lot, die.wafer, die.y.value, die.x.value};
  }

  [[nodiscard]] Matrix differences(std::size_t s) const {
    const Matrix has = family_[s].to_family * family_[s].to_card;
    return values_[s] - select_rows(shifts, rows_[s]) * has;
  }

  void weigh() {
    const Index count = shifts.cols();
    const auto precise =
        std::ranges::max_element(family_, {}, [](const Size& size) { return size.card->area(); });
    const Matrix own = own_variance_share * covariance_of(values_[precise - family_.begin()]);
    std::vector<Matrix> information(dies.size(), Matrix::Zero(count, count));
    std::vector<Matrix> spread = information;
    for (std::size_t s = 0; s < family_.size(); ++s) {
      const Size& size = family_[s];
      const Matrix within = size.in_family(size.evidence().residual);
      allowed_.emplace_back();
      precision_.emplace_back();
      for (std::size_t i = 0; i < rows_[s].size(); ++i) {
        const Matrix error = within / size.evidence().die_counts(static_cast<Index>(i));
        const Matrix& precision = precision_[s].emplace_back(
            balanced_inverse(allowed_[s].emplace_back(error + size.in_family(size.in_card(own)))));
        information[rows_[s][i]] += precision;
        spread[rows_[s][i]] += precision * error * precision;
      }
    }
    noise = Matrix::Zero(count, count);
    for (std::size_t die = 0; die < dies.size(); ++die) {
      const Matrix& posterior = posterior_.emplace_back(balanced_inverse(information[die]));
      noise += posterior * spread[die] * posterior / static_cast<double>(dies.size());
    }
  }

  void combine() {
    shifts.setZero();
    for (std::size_t s = 0; s < family_.size(); ++s) {
      for (std::size_t i = 0; i < rows_[s].size(); ++i) {
        const int die = rows_[s][i];
        shifts.row(die) +=
            posterior_[die] * (precision_[s][i] * values_[s].row(static_cast<Index>(i)).transpose());
      }
    }
  }

  const Family& family_;
  std::vector<std::vector<int>> rows_;        // by size: the number of each of its dies
  std::vector<Matrix> values_;                // by size
  std::vector<std::vector<Matrix>> allowed_;  // by size and its die: how far the value may be from the shift
  std::vector<std::vector<Matrix>> precision_;  // their inverses
  std::vector<Matrix> posterior_;               // by die
};

/// Puts the shared levels from the lot to the die in the place of the size's own.
void adopt_process(const Size& size, const WaferHierarchy& shared) {
  WaferHierarchy& hierarchy = size.hierarchy();
  const Matrix& map = size.to_card;
  std::vector<Component> components;
  for (const Component& level : shared.components) {
    Component& own = components.emplace_back(
        Component{level.level == "residual" ? "die" : level.level, size.in_card(level.covariance), {}});
    for (Index j = 0; j < map.rows(); ++j) {
      Index column = 0;
      const double scale = square(map.row(j).maxCoeff(&column));
      own.intervals.push_back({scale * level.intervals[column].low, scale * level.intervals[column].high});
    }
  }
  std::ranges::copy_if(hierarchy.components, std::back_inserter(components), [](const Component& level) {
    return level.level == "across_die" || level.level == "layout" || level.level == "residual";
  });
  hierarchy.components = std::move(components);

  std::erase_if(hierarchy.patterns, [](const Pattern& pattern) { return is_process(pattern.scope); });
  for (Pattern pattern : shared.patterns) {
    for (PatternSite& site : pattern.sites) site.shift = to_std(map * to_vector(site.shift));
    hierarchy.patterns.insert(hierarchy.patterns.begin(), std::move(pattern));
  }
  PatternFit& fit = hierarchy.wafer_pattern = shared.wafer_pattern;
  fit.coefficients = fit.coefficients * map.transpose();
  fit.errors = fit.errors * map.transpose();
  fit.left_out_error = Vector::Constant(map.rows(), not_a_number);
  if (fit.smooth_terms > 0) fit.smooth_rms = map * fit.smooth_rms;
  hierarchy.deviations = shared.deviations;
  for (auto& level : hierarchy.deviations) {
    for (auto& [name, deviation] : level) deviation = map * deviation;
  }
}

void share_process(Family& family, const Names& quantities, const std::vector<Zone>& zones) {
  part_unlikely(family, [](const Family& left) { return SharedShifts(left).chances(); });
  if (family.empty()) return;
  const SharedShifts shared(family);
  Population dies;
  dies.dies = shared.dies;
  dies.layouts = {""};
  constexpr auto nowhere = std::numeric_limits<float>::quiet_NaN();
  for (int die = 0; die < std::ssize(dies.dies); ++die)
    dies.members.push_back({die, 0, nowhere, nowhere, nowhere});
  Notices said_of_each_size;
  const WaferHierarchy hierarchy = analyse_hierarchy(
      split_within_dies(dies, shared.shifts),
      {quantities, shared.noise, Vector::Zero(shared.noise.rows()), {}, zones}, said_of_each_size);
  for (const Size& size : family) adopt_process(size, hierarchy);
}

void say_who_parts(const Family& all, const Family& joined, std::string_view what, Notices& notices) {
  Names parted;
  for (const Size& size : all) {
    if (std::ranges::count(joined, size.card, &Size::card) == 0) parted.push_back(size.card->card().name);
  }
  if (!parted.empty() && !joined.empty())
    notify(notices, "{}: the {} does not follow that of the other sizes, and is estimated alone",
           join_some(parted, 3), what);
}

}  // namespace

void join_sizes(std::vector<CardResult>& cards, const std::vector<Zone>& zones, Notices& notices) {
  std::map<std::pair<Polarity, std::string>, std::vector<CardResult*>> by_kind;
  for (CardResult& card : cards) {
    const WaferHierarchy& hierarchy = card.analysis.hierarchy;
    if (hierarchy.evidence.freedom >= least_freedom_each * static_cast<double>(hierarchy.mean.size() + 2) &&
        hierarchy.cautions.empty())
      by_kind[{card.card().type, card.setup.label}].push_back(&card);
  }
  for (const auto& [kind, members] : by_kind) {
    if (members.size() < 2) continue;
    for (CardResult* card : members) card->analysis.hierarchy.alone = card->analysis.hierarchy.components;
    ParameterList parameters;
    const Family all = make_family(members, parameters);
    Family by_area = all;
    share_mismatch(by_area);
    Family by_process = all;
    share_process(by_process, names_of(*members.front()->card().model, parameters), zones);
    say_who_parts(all, by_area, "mismatch by area", notices);
    say_who_parts(all, by_process, "process variation", notices);
  }
}

}  // namespace waferfit
