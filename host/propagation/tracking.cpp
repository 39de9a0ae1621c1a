#include "propagation/tracking.hpp"

#include "model/evaluate.hpp"
#include "model/parameters.hpp"
#include "propagation/expansion.hpp"
#include "propagation/response_tables.hpp"
#include "propagation/targets.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

/// Type i has parameters 2i (|Vth0|) and 2i + 1 (Leff), and outputs 2i (|Vtsat|) and 2i + 1 (relative Idsat).
struct TrackedTypes {
  StatisticalModel model;
  Matrix slopes;
  Vector signs;  // of the model's parameters against those: a PMOS's VTO is negative
};

TrackedTypes types_from_sensitivities(const Table& table, const Names& names) {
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
  types.model.response = SurfaceSpec{outputs, Vector::Zero(size), types.slopes};
  return types;
}

TrackedTypes types_from_cards(const Table& table, const Names& names, const std::vector<Card>& cards) {
  const Index size = 2 * std::ssize(names);
  TrackedTypes types{{}, {}, Vector::Ones(size)};
  Names card_names;
  for (const Card& card : cards) card_names.push_back(card.name);
  EkvResponseSpec response;
  Vector steps(size);
  for (int row = 0; row < std::ssize(names); ++row) {
    Card& card = types.model.cards.emplace_back(cards[card_in_row(
        table, row, table.find("card") >= 0 ? table.find("card") : table.column("type"), card_names)]);
    card.name = names[row];
    card.w = table.number_or(row, table.find("w"), card.w, Dimension::length);
    card.l = table.number_or(row, table.find("l"), card.l, Dimension::length);
    check_size(card, card.w, card.l);
    const Bias bias = monitor_bias(table.number(row, table.column("vdd"), Dimension::voltage));
    response.performances.push_back({card.name + ".vt_sat", row, Monitor::vt_sat, bias});
    response.performances.push_back({card.name + ".idsat", row, Monitor::idsat, bias});
    types.signs(types.model.ensure_parameter(card.name + ".VTO")) = sign_of(card.type);
    steps.segment<2>(types.model.ensure_parameter(card.name + ".DL") - 1) << 1e-3, 1e-3 * card.l;
  }
  types.model.response = response;
  const auto ekv = make_response(types.model);
  SurfaceSpec local = expand([&](const Matrix& points) { return ekv->evaluate(points); },
                             types.model.nominal(), steps, false);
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

}  // namespace

Tracking fit_tracking(const Table& devices, const Table& pairs, const std::vector<Card>& cards,
                      Notices& notices) {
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
    types.model.add_factors(k == 0 ? "vth0" : "leff", Scope::die, scale_both_sides(covariance, keep));
  }
  for (std::size_t row = 0; row < seen.size(); ++row) {
    const Matrix difference =
        types.slopes.middleRows(2 * seen[row].first, 2) - types.slopes.middleRows(2 * seen[row].second, 2);
    tracking.pairs[row].achieved = standard_deviations(difference * covariance * difference.transpose());
  }
  tracking.model = std::move(types.model);
  return tracking;
}

}  // namespace waferfit
