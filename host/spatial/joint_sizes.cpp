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
    const Vector logs = chances(family);
    if (logs.minCoeff() > std::log(least)) return;
    // Of many sizes the worst tenth go at once, or hundreds would take as many rounds.
    const double limit = std::min(quantile(to_std(logs), family.size() > 20 ? 0.1 : 0.0), std::log(least));
    for (Index s = logs.size(); s-- > 0;) {
      if (!(logs(s) > limit)) family.erase(family.begin() + s);
    }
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
  Matrix covariance;  // at the area of the family's first size
  Vector errors;      // of its diagonal
  Vector leverages;   // each size's share in it
};

/// The size's mismatch over that of the family's first.
double mismatch_share(const Family& family, const Size& size) {
  return family.front().card->area() / size.card->area();
}

/// The matrix that takes the elements of A to those of K A K.
Matrix on_both_sides(const Matrix& k) {
  const Index n = k.rows();
  Matrix product(n * n, n * n);
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < n; ++j) product.block(i * n, j * n, n, n) = k(i, j) * k;
  }
  return product;
}

/// Heavy tails in any parameter lower it.
double mismatch_freedom(const Size& size) {
  double freedom = size.evidence().freedom;
  for (const Scatter& scatter : size.hierarchy().components.back().scatters)
    freedom = std::min(freedom, scatter.effective_freedom());
  return freedom;
}

/// Maximum likelihood, by scoring: each size's covariance within dies is the law's share plus its own fit
/// noise.
AreaLaw fit_area_law(const Family& family) {
  constexpr int scoring_steps = 4;
  const Index count = family.front().to_card.cols();
  AreaLaw law{Matrix::Zero(count, count), Vector(count), Vector(std::ssize(family))};
  std::vector<Matrix> informations(family.size());
  for (int step = 0; step < scoring_steps; ++step) {
    Matrix information = Matrix::Zero(count * count, count * count);
    Matrix score = Matrix::Zero(count, count);
    for (std::size_t s = 0; s < family.size(); ++s) {
      const Size& size = family[s];
      const WaferHierarchy::Evidence& own = size.evidence();
      const double share = mismatch_share(family, size);
      const Matrix expected =
          step == 0 ? own.residual : Matrix(share * size.in_card(law.covariance) + own.noise);
      const Matrix precision = balanced_inverse(size.in_family(expected));
      informations[s] = mismatch_freedom(size) * square(share) * on_both_sides(precision);
      information += informations[s];
      score +=
          mismatch_freedom(size) * share * precision * size.in_family(own.residual - own.noise) * precision;
    }
    const Matrix inverse = balanced_inverse(information);
    const Matrix estimate = Matrix(inverse * score.reshaped()).reshaped(count, count);
    for (Index j = 0; j < count; ++j) law.errors(j) = std::sqrt(2.0 * inverse(j * count + j, j * count + j));
    law.covariance =
        nearest_semidefinite(estimate, (estimate.diagonal().cwiseAbs() + law.errors).cwiseSqrt());
    for (Index s = 0; s < law.leverages.size(); ++s)
      law.leverages(s) =
          informations[s].cwiseProduct(inverse).sum() / square(static_cast<double>(family[s].to_card.rows()));
  }
  return law;
}

/// By the likelihood ratio of each size's covariance within dies against the law's.
Vector area_law_chances(const Family& family) {
  // A size with nearly all of the weight is near the law because it made it.
  constexpr double least_spare = 0.25;
  constexpr double ample_freedom = 1e4;
  const AreaLaw law = fit_area_law(family);
  Vector chances(law.leverages.size());
  for (Index s = 0; s < chances.size(); ++s) {
    const WaferHierarchy::Evidence& own = family[s].evidence();
    const Matrix expected = mismatch_share(family, family[s]) * family[s].in_card(law.covariance) + own.noise;
    const Vector scale = reciprocal(standard_deviations(expected));
    const Matrix white = matrix_power(scale_both_sides(expected, scale), -0.5);
    const Eigen::ArrayXd ratios =
        spectrum(white * scale_both_sides(own.residual, scale) * white).values.array().max(1e-12);
    const auto count = static_cast<double>(ratios.size());
    const double entries = count * (count + 1.0) / 2.0;
    const double deviance = mismatch_freedom(family[s]) * (ratios - ratios.log() - 1.0).sum();
    chances(s) = log_f_tail(deviance / std::max(1.0 - law.leverages(s), least_spare) / entries, entries,
                            ample_freedom);
  }
  return chances;
}

void share_mismatch(Family& family) {
  part_unlikely(family, area_law_chances);
  if (family.empty()) return;
  const AreaLaw law = fit_area_law(family);
  for (const Size& size : family) {
    Component& mismatch = size.hierarchy().components.back();
    const double share = mismatch_share(family, size);
    mismatch.covariance = share * size.in_card(law.covariance);
    const Vector errors = share * size.to_card.cwiseAbs2() * law.errors;
    for (Index j = 0; j < errors.size(); ++j) {
      // A χ² interval leans upwards by this much, to second order.
      constexpr double most_leaning_error = 0.3;
      const double variance = mismatch.covariance(j, j);
      const double lean =
          (2.0 * square(z95) + 1.0) / 3.0 *
          (errors(j) < most_leaning_error * variance ? errors(j) / variance : most_leaning_error);
      mismatch.intervals[j] = {std::max(variance - (z95 - lean) * errors(j), 0.0),
                               variance + (z95 + lean) * errors(j)};
    }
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
  if (!parted.empty())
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
