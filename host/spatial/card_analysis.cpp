#include "spatial/card_analysis.hpp"

#include "extraction/screening.hpp"
#include "model/cards.hpp"
#include "spatial/second_order.hpp"
#include "support/parallel.hpp"
#include "support/stopwatch.hpp"

namespace waferfit {
namespace {

class CardAnalyser {
 public:
  CardAnalyser(const CardSetup& setup, const Population& population, const std::vector<Zone>& zones)
      : setup_(setup),
        population_(population),
        free_(setup.free),
        zones_(zones),
        wafers_(dies_by_wafer(population)) {}

  CardAnalysis run() {
    if (population_.members.empty()) return std::move(result_);
    const bool fitted = !population_.golden.empty();
    std::optional<InDieSplit> split;
    std::optional<SecondOrder> second;
    Matrix golden_means;
    parallel_tasks(
        [&] {
          if (!can_propagate()) return;
          add_published_methods();
          second = add_second_order();
        },
        [&] {
          if (!fitted) return;
          const Matrix values = population_.golden_matrix();
          golden_means = die_means(population_, values);
          split = split_within_dies(population_, values);
        });
    if (fitted) {
      add_golden(golden_means);
    } else if (second) {
      split = split_within_dies(population_, second->devices);
      result_.noise = second->noise;
    }
    if (split) {
      const auto members = static_cast<double>(population_.members.size());
      const Vector noise_error = population_.noise_doubt.empty()
                                     ? Vector(Vector::Zero(std::ssize(free_)))
                                     : Vector(to_vector(population_.noise_doubt).cwiseSqrt() / members);
      result_.hierarchy = analyse_hierarchy(
          *split, {names_of(*setup_.card().model, free_), result_.noise, noise_error, stray_dies_, zones_},
          result_.notices);
      caution_of_structures();
    }
    return std::move(result_);
  }

 private:
  void caution_of_structures() {
    constexpr double fewest_mismatch_freedom = 4.0;
    WaferHierarchy& hierarchy = result_.hierarchy;
    if (hierarchy.components.empty() || hierarchy.residual_scope != Scope::device) return;
    const Extent m = population_.multipliers;
    if (m.low < m.high)
      notify(hierarchy.cautions,
             "its structures have m from {:g} to {:g}, and any difference between them is taken for "
             "mismatch; tell "
             "unlike ones apart with a column 'card'",
             m.low, m.high);
    if (hierarchy.evidence.freedom < fewest_mismatch_freedom)
      notify(hierarchy.cautions, "its mismatch rests on only {}, and may be several times off",
             counted(population_.members.size(), "device"));
  }

  [[nodiscard]] Matrix blank() const {
    return Matrix::Constant(std::ssize(population_.dies), std::ssize(free_), not_a_number);
  }

  [[nodiscard]] std::vector<Place> places_of(const std::vector<int>& dies) const {
    std::vector<Place> places;
    places.reserve(dies.size());
    for (const int d : dies) places.push_back({population_.dies[d].x.value, population_.dies[d].y.value});
    return places;
  }

  /// The dies of a wafer that have a number in `values`.
  static std::vector<int> with_values(std::vector<int> dies, const Matrix& values) {
    std::erase_if(dies, [&](int d) { return values.row(d).array().isNaN().all(); });
    return dies;
  }

  /// A method that fits the six-term pattern, wafer by wafer: `fit(values of the wafer's dies, basis)`.
  template <class Fit>
  void add_parabola_method(const char* name, const Matrix& values, const Fit& fit) {
    const Stopwatch watch;
    DieMethod method{name, blank()};
    std::size_t simplified_wafers = 0;
    for (const std::vector<int>& wafer : wafers_) {
      const std::vector<int> dies = with_values(wafer, values);
      if (dies.empty()) continue;
      const Terms terms = parabola_terms(places_of(dies));
      method.values(dies, Eigen::all) = fit(select_rows(values, dies), terms.basis);
      method.steps += terms.names.size();
      if (terms.names.size() < 6 && population_.dies.size() > 1) ++simplified_wafers;
    }
    if (simplified_wafers > 0 && method.name == "sbpv") {
      notify(result_.notices, "too few dies for the six-term pattern on {}; a simpler one was fitted",
             counted(simplified_wafers, "wafer"));
    }
    method.seconds = watch.seconds();
    result_.methods.push_back(std::move(method));
  }

  /// Its methods go first, as the reference for the others.
  void add_golden(const Matrix& means) {
    const auto others = std::ssize(result_.methods);
    result_.methods.push_back({"golden", means, population_.members.size()});
    add_parabola_method("golden-parabola", means, [](const Matrix& values, const Matrix& basis) -> Matrix {
      return basis * least_squares(basis, values);
    });
    std::ranges::rotate(result_.methods, result_.methods.begin() + others);
    result_.noise = Eigen::Map<const Matrix>(population_.noise_sum.data(), means.cols(), means.cols()) /
                    static_cast<double>(population_.members.size());
  }

  bool can_propagate() {
    result_.sensitivity = sensitivity_at(setup_.card(), setup_.points, free_);
    const Coverage coverage = coverage_of(setup_.points);
    Names unclear;
    const std::vector<int> entangled = entangled_columns(result_.sensitivity.matrix, 1e4);
    for (int j = 0; j < std::ssize(free_); ++j) {
      if (std::ranges::find(entangled, j) != entangled.end() ||
          !reveals(coverage, info(setup_.card(), free_[j])))
        unclear.push_back(info(setup_.card(), free_[j]).name);
    }
    if (unclear.empty()) return true;
    notify(result_.notices,
           "nothing was propagated, because {} cannot tell apart {}; give other `points` or fewer `free` "
           "parameters",
           counted(setup_.points.size(), "bias point"), join(unclear));
    return false;
  }

  void add_published_methods() {
    const Stopwatch watch;
    const Matrix currents = population_.current_matrix();
    const Matrix means = die_means(population_, currents);
    result_.methods.push_back(
        {"bpv", propagate_linearly(result_.sensitivity, means), population_.dies.size(), watch.seconds()});
    add_parabola_method("sbpv", means, [&](const Matrix& values, const Matrix& basis) {
      return propagate_pattern(result_.sensitivity, values, basis);
    });
    const std::size_t partial = population_.members.size() - complete_rows(currents).size();
    if (partial > 0)
      notify(result_.notices,
             "some propagation points are missing for {}: bpv and sbpv use the rest, and bpv2 leaves those "
             "devices out",
             counted(partial, "device"));
  }

  SecondOrder add_second_order() {
    Stopwatch watch;
    SecondOrder second =
        propagate_second_order(setup_.card(), result_.sensitivity, population_, setup_.nominal.typical.floor);
    result_.methods.push_back({"bpv2", second.dies, population_.dies.size(), watch.lap()});
    const auto empty =
        std::ranges::count_if(population_.dies, [](const Die& die) { return die.rejected == die.devices; });
    const auto unsolved = std::ssize(population_.dies) - std::ssize(complete_rows(second.dies)) - empty;
    if (unsolved > 0)
      notify(result_.notices, "bpv2 has no values for {}, whose currents no parameter values give",
             counted(unsolved, "die"));

    DieMethod method{"sbpv-auto", blank()};
    std::vector<WaferPattern> patterns(wafers_.size());
    parallel_for(wafers_.size(), [&](std::size_t w) {
      patterns[w] = choose_wafer_pattern(wafers_[w], second.dies, method.values);
    });
    for (std::size_t w = 0; w < wafers_.size(); ++w) {
      const std::vector<int> dies = with_values(wafers_[w], second.dies);
      for (const int outlier : patterns[w].fit.outliers) stray_dies_.push_back(dies[outlier]);
      method.steps += patterns[w].fit.terms.names.size();
      if (!dies.empty()) result_.wafer_patterns.push_back(std::move(patterns[w]));
    }
    method.seconds = watch.lap();
    result_.methods.push_back(std::move(method));
    report_stray_dies();
    return second;
  }

  WaferPattern choose_wafer_pattern(const std::vector<int>& wafer, const Matrix& values,
                                    Matrix& fitted) const {
    const std::vector<int> dies = with_values(wafer, values);
    if (dies.empty()) return {};
    // A die of few devices has a noisy mean; beyond a few dozen, the die's own shift dominates.
    Vector weights(std::ssize(dies));
    for (Index k = 0; k < weights.size(); ++k)
      weights(k) =
          1.0 / (1.0 + 30.0 / (population_.dies[dies[k]].devices - population_.dies[dies[k]].rejected));
    WaferPattern pattern{dies[0],
                         choose_pattern({places_of(dies), select_rows(values, dies), weights}, zones_, true)};
    fitted(dies, Eigen::all) = pattern.fit.fitted();
    return pattern;
  }

  void report_stray_dies() {
    Names names;
    for (const int d : stray_dies_) {
      const Die& die = population_.dies[d];
      names.push_back(
          fmt::format("{}({}, {})", wafers_.size() > 1 ? die.wafer + " " : "", die.x.text, die.y.text));
    }
    if (names.empty()) return;
    notify(result_.notices,
           "{} far from the wafer's pattern: {}. They count in the die variance and in sbpv, but do not "
           "shape sbpv-auto or the model's pattern",
           counted(names.size(), "die"), join_some(names, 5));
  }

  const CardSetup& setup_;
  const Population& population_;
  const ParameterList& free_;
  const std::vector<Zone>& zones_;
  std::vector<std::vector<int>> wafers_;
  std::vector<int> stray_dies_;
  CardAnalysis result_;
};

/// Names the σ that the outliers change most.
void report_outlier_effect(const Names& parameters, CardAnalysis& analysis) {
  double largest = 0.0;
  std::string effect;
  for (const Component& level : analysis.with_outliers) {
    for (Index j = 0; j < std::ssize(parameters); ++j) {
      double total = 0.0;
      for (const Component& any : analysis.with_outliers) total += any.covariance(j, j);
      const double with = std::sqrt(level.covariance(j, j));
      const double without = sd_at_level(analysis.without_outliers, level.level, j);
      if (!((with - without) / std::sqrt(total) > largest)) continue;
      largest = (with - without) / std::sqrt(total);
      effect = fmt::format(
          "σ of {} at the level '{}' is {:.3g} with the outliers and {:.3g} without; variance.csv has all",
          parameters[j], level.level, with, without);
    }
  }
  if (!effect.empty()) analysis.notices.push_back(effect);
}

}  // namespace

void add_missing(ParameterList& list, const ParameterList& more) {
  for (const ParameterId p : more) {
    if (!contains(list, p)) list.push_back(p);
  }
}

const DieMethod* CardAnalysis::method(std::string_view name) const {
  const auto found = std::ranges::find(methods, name, &DieMethod::name);
  return found == methods.end() ? nullptr : &*found;
}

CardAnalysis analyse_card(const CardSetup& setup, const Population& population,
                          const std::vector<Zone>& zones) {
  CardAnalysis analysis;
  std::vector<Component> reversed;
  parallel_tasks(
      [&] { analysis = CardAnalyser(setup, population, zones).run(); },
      [&] {
        if (population.outliers.empty() || population.members.empty()) return;
        reversed = CardAnalyser(setup, population.with_outliers_reversed(), zones).run().hierarchy.components;
      });
  if (population.outliers.empty()) return analysis;
  const bool kept = population.outliers.front().row >= 0;
  analysis.with_outliers = kept ? analysis.hierarchy.components : reversed;
  analysis.without_outliers = kept ? reversed : analysis.hierarchy.components;
  report_outlier_effect(names_of(*setup.card().model, setup.free), analysis);
  return analysis;
}

double sd_at_level(const std::vector<Component>& components, const std::string& level, Index quantity) {
  const auto found = std::ranges::find(components, level, &Component::level);
  return found == components.end() ? not_a_number : std::sqrt(found->covariance(quantity, quantity));
}

Agreement compare_methods(const DieMethod& method, const DieMethod& reference, Index parameter) {
  const std::vector<double> truth = to_std(reference.values.col(parameter));
  const std::vector<double> errors =
      finite_only(to_std(method.values.col(parameter) - reference.values.col(parameter)));
  return {correlation(to_std(method.values.col(parameter)), truth),
          to_vector(errors).norm() / std::sqrt(static_cast<double>(errors.size())),
          sd_of(finite_only(truth))};
}

}  // namespace waferfit
