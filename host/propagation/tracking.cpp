// Tracking between FET types, from tolerances on pairs (WCM 2005, section 4.2). ΔVtsat is the difference of
// |Vtsat|, and ΔIdsat that of Idsat relative to its nominal value.

#include "model/cards.hpp"
#include "propagation/expansion.hpp"
#include "propagation/model_result.hpp"
#include "propagation/response_tables.hpp"
#include "propagation/targets.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

struct PairTracking {
  std::string first;
  std::string second;
  Eigen::Vector2d wanted;  ///< σ of ΔVtsat and of ΔIdsat
  Eigen::Vector2d achieved;
  Eigen::Vector2d derived;  ///< σ of ΔVth0 and of ΔLeff
};

struct Tracking {
  StatisticalModel model;
  std::vector<PairTracking> pairs;
};

/// Type i has parameters 2i (|Vth0|) and 2i + 1 (Leff), and outputs 2i (|Vtsat|) and 2i + 1 (relative Idsat).
struct TrackedTypes {
  StatisticalModel model;
  Matrix slopes;
  Vector signs;  // of the model's parameters against those: a PMOS's threshold is negative
};

TrackedTypes types_from_sensitivities(const TableReader& table, const Names& names) {
  const Index size = 2 * std::ssize(names);
  TrackedTypes types{{}, Matrix::Zero(size, size), Vector::Ones(size)};
  Names outputs;
  for (std::size_t row = 0; row < names.size(); ++row) {
    const auto at = static_cast<Index>(2 * row);
    const auto cell = [&](const char* name) { return table.number(row, table.column(name)); };
    types.slopes.block<2, 2>(at, at) << cell("dvt_dvth0"), cell("dvt_dleff"), cell("did_dvth0"),
        cell("did_dleff");
    types.model.parameters.insert(types.model.parameters.end(),
                                  {{names[row] + ".vth0"}, {names[row] + ".leff"}});
    append(outputs, {names[row] + ".vt_sat", names[row] + ".idsat"});
  }
  types.model.response = outputs_of({outputs, Vector::Zero(size), types.slopes});
  return types;
}

TrackedTypes types_from_cards(const TableReader& table, const Names& names,
                              const std::vector<ModelCard>& cards) {
  const Index size = 2 * std::ssize(names);
  TrackedTypes types{{}, {}, Vector::Ones(size)};
  const Names card_names = names_of(cards);
  DeviceOutputs response;
  Vector steps(size);
  for (int row = 0; row < std::ssize(names); ++row) {
    ModelCard& card = types.model.cards.emplace_back(cards[card_in_row(
        table, row, table.find("card") >= 0 ? table.find("card") : table.column("type"), card_names)]);
    card.name = names[row];
    card.w = table.number_or(row, table.find("w"), card.w, Dimension::length);
    card.l = table.number_or(row, table.find("l"), card.l, Dimension::length);
    check_size(card, card.w, card.l);
    const Bias bias = monitor_bias(table.number(row, table.column("vdd"), Dimension::voltage));
    response.performances.push_back({card.name + ".vt_sat", row, Monitor::vt_sat, bias});
    response.performances.push_back({card.name + ".idsat", row, Monitor::idsat, bias});
    const auto track = [&](ParameterRole role) {
      return types.model.ensure_parameter(card.name + "." + info(card, card.model->with_role(role)).name);
    };
    constexpr double small_step = 1e-3;  // of a volt, and of the length
    types.signs(track(ParameterRole::threshold)) = sign_of(card.type);
    steps.segment<2>(track(ParameterRole::length_offset) - 1) << small_step, small_step * card.l;
  }
  types.model.response = response;
  const auto monitors = make_response(types.model);
  Surface local = expand([&](const Matrix& points) { return monitors->evaluate(points); },
                         nominal_of(types.model), steps, false);
  for (Index i = 1; i < size; i += 2) local.linear.row(i) /= local.constant(i);
  types.slopes = local.linear * types.signs.asDiagonal();
  return types;
}

/// σ² of ΔVth0 and ΔLeff, through the squares of the pair's mean sensitivities.
Vector pair_variances(const Matrix& slopes, Index a, Index b, const PairTracking& pair, Notices& notices) {
  const Matrix squares =
      (0.5 * (slopes.block<2, 2>(2 * a, 2 * a) + slopes.block<2, 2>(2 * b, 2 * b))).cwiseAbs2();
  const Matrix scaled = pair.wanted.cwiseAbs2().cwiseMax(1e-18).cwiseInverse().asDiagonal() * squares;
  if (scaled_singular_values(scaled).values(1) < 1e-6)
    fail("for {} and {}, the sensitivities cannot tell apart Vth0 and Leff", pair.first, pair.second);
  Vector variances = nonnegative_least_squares(scaled, Vector::Ones(2));
  if (variances.minCoeff() == 0.0)
    notify(notices, "{} and {}: no σ(ΔVth0) and σ(ΔLeff) give both tolerances, so one was set to 0",
           pair.first, pair.second);
  return variances;
}

Tracking solve_tracking(const TableReader& devices, const TableReader& pairs,
                        const std::vector<ModelCard>& cards, Notices& notices) {
  const Names names = devices.unique_texts(devices.column("type"));
  TrackedTypes types =
      cards.empty() ? types_from_sensitivities(devices, names) : types_from_cards(devices, names, cards);
  Vector sigmas(types.signs.size());
  for (Index k = 0; k < sigmas.size(); ++k) {
    sigmas(k) = devices.number(k / 2, devices.column(k % 2 == 0 ? "sigma_vth0" : "sigma_leff"));
    if (sigmas(k) <= 0.0) devices.fail_row(k / 2, "each σ must be above 0");
  }

  Tracking tracking;
  Matrix correlations = Matrix::Identity(sigmas.size(), sigmas.size());
  std::vector<std::pair<Index, Index>> seen;
  for (std::size_t row = 0; row < pairs.rows(); ++row) {
    const Index a = card_in_row(pairs, row, pairs.column("first"), names);
    const Index b = card_in_row(pairs, row, pairs.column("second"), names);
    if (a == b || std::ranges::count(seen, std::pair(a, b)) + std::ranges::count(seen, std::pair(b, a)) > 0)
      pairs.fail_row(row, "a pair must be of two types, and be listed once");
    seen.emplace_back(a, b);
    PairTracking& pair = tracking.pairs.emplace_back(PairTracking{
        names[a],
        names[b],
        {pairs.number(row, pairs.column("sigma_vtsat")), pairs.number(row, pairs.column("sigma_idsat"))},
        {0.0, 0.0},
        {0.0, 0.0}});
    if (pair.wanted.minCoeff() < 0.0) pairs.fail_row(row, "a σ may not be negative");
    pair.derived = pair_variances(types.slopes, a, b, pair, notices).cwiseSqrt();
    for (const Index k : {0, 1}) {
      const Index i = 2 * a + k;
      const Index j = 2 * b + k;
      correlations(i, j) = correlations(j, i) =
          0.5 * (square(sigmas(i)) + square(sigmas(j)) - square(pair.derived(k))) / (sigmas(i) * sigmas(j));
    }
  }
  if (2 * seen.size() < names.size() * (names.size() - 1))
    notify(notices, "pairs of types that are not listed are taken as uncorrelated");

  const Matrix covariance =
      scale_both_sides(possible_correlations(correlations, types.model.labels(), notices), sigmas);
  for (const Index k : {0, 1}) {
    const Vector keep = types.signs.cwiseProduct(
        Vector::NullaryExpr(sigmas.size(), [&](Index i) { return i % 2 == k ? 1.0 : 0.0; }));
    add_factors(types.model, k == 0 ? "vth0" : "leff", Scope::die, scale_both_sides(covariance, keep));
  }
  for (std::size_t row = 0; row < seen.size(); ++row) {
    const Matrix difference =
        types.slopes.middleRows(2 * seen[row].first, 2) - types.slopes.middleRows(2 * seen[row].second, 2);
    tracking.pairs[row].achieved = standard_deviations(difference * covariance * difference.transpose());
  }
  tracking.model = std::move(types.model);
  return tracking;
}

}  // namespace

ModelResult fit_tracking(const Table& types, const Table& tolerances, const std::vector<ModelCard>& cards) {
  std::ranges::for_each(cards, check_card);
  ModelResult result;
  StageTimer timer(result);
  Notices notices;
  const Tracking tracking = solve_tracking(types, tolerances, cards, notices);
  timer.lap("fit");
  set_model(result, tracking.model);
  TableBuilder table(
      words("first second sigma_vtsat achieved_vtsat sigma_idsat achieved_idsat sigma_vth0 sigma_leff"));
  for (const PairTracking& pair : tracking.pairs) {
    table.row(pair.first, pair.second, pair.wanted(0), pair.achieved(0), pair.wanted(1), pair.achieved(1),
              pair.derived(0), pair.derived(1));
    if (((pair.achieved - pair.wanted).array().abs() > missed_target * pair.wanted.array()).any())
      notify(notices,
             "{} and {} miss a tolerance by over {}: types whose sensitivities differ mistrack even when "
             "their parameters move together",
             pair.first, pair.second, percent(missed_target, 0));
  }
  add_table(result, "tracking", table);
  report(result.diagnostics, Topic::statistics, notices);
  return result;
}

}  // namespace waferfit
