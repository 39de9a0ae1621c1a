#include "simulation/deck_tables.hpp"

#include "propagation/expansion.hpp"
#include "table/result.hpp"
#include "text/spice_text.hpp"

namespace waferfit {
namespace {

constexpr std::size_t most_failed_decks = 50;

/// Beyond this factor between the linear σ and the sampled one, and sampling error, shares mislead.
constexpr double tolerated_curvature = 1.3;

/// What causes variance, by name, with the variance of each output.
using Causes = std::vector<std::pair<std::string, Vector>>;

/// A circuit's factors are named "INSTANCE/FACTOR".
Causes by_instance(const Causes& factors) {
  Causes instances;
  for (const auto& [factor, variances] : factors) {
    const std::size_t slash = factor.find('/');
    const std::string name = slash == std::string::npos ? "(shared)" : factor.substr(0, slash);
    const auto known = std::ranges::find(instances, name, &Causes::value_type::first);
    if (known == instances.end()) {
      instances.emplace_back(name, variances);
    } else {
      known->second += variances;
    }
  }
  return instances;
}

void add_shares(const std::string& kind, Causes causes, const Names& outputs, const Vector& totals,
                Result& result) {
  TableBuilder table(Names{"quantity", kind, "sd", "share"});
  for (Index i = 0; i < totals.size(); ++i) {
    if (!(totals(i) > 0.0)) continue;
    std::ranges::stable_sort(causes, std::greater{}, [&](const auto& cause) { return cause.second(i); });
    for (const auto& [name, variances] : causes)
      table.row(outputs[i], name, std::sqrt(variances(i)), variances(i) / totals(i));
  }
  if (table.rows() > 0) add_table(result, kind + "_shares", table);
}

}  // namespace

void add_failed_samples(const StatisticalModel& model, const Response& response, const Experiment& experiment,
                        const Draws& draws, const Tally& tally, Simulation& result) {
  if (tally.failed.empty()) return;
  const std::string home = std::filesystem::path(std::get<DeckOutputs>(model.response).path).parent_path();
  TableBuilder table(words("sample reason deck"), model.labels());
  for (const std::uint64_t sample : tally.failed) {
    const Vector parameters = experiment.parameters(draws.draw(sample, 1));
    Response::Failure failure = response.failure_at(parameters);
    const std::string file = table.rows() < most_failed_decks ? fmt::format("failed_{}.cir", sample + 1) : "";
    table.row(sample + 1, failure.reason, file, to_std(parameters));
    if (file.empty()) continue;
    failure.deck.insert(failure.deck.find('\n') + 1,
                        spice_comment(fmt::format("Sample {}. Run ngspice on it in {}", sample + 1, home)));
    result.failed_decks[file] = failure.deck;
  }
  result.counts["failed_samples"] = tally.failed.size();
  add_table(result, "failed_samples", table);
  result.diagnostics.push_back(
      {Topic::simulation,
       fmt::format("ngspice failed on {} of {}. They count against the yield, and are left out of the "
                   "statistics; see failed_samples.csv, and replay one with failed_{}.cir",
                   tally.failed.size(), counted(tally.samples + tally.failed.size(), "sample"),
                   tally.failed.front() + 1)});
}

void add_share_tables(const StatisticalModel& model, const Response& response, const Vector& nominal,
                      const Tally& tally, Result& result) {
  if (!model.varies()) return;
  const Vector steps = standard_deviations(total_covariance(model));
  const Matrix moved = response.attempt(Matrix(steps.asDiagonal()).colwise() + nominal_of(model));
  Notices notices;
  if (moved.hasNaN()) {
    notify(notices, "ngspice failed at 1σ of a parameter, so the shares of factors are left out");
    return report(result.diagnostics, Topic::simulation, notices);
  }
  const Matrix slopes = (moved.colwise() - nominal) * reciprocal(steps).asDiagonal();
  Causes causes;
  for (const Factor& factor : model.factors)
    causes.emplace_back(factor.name, (slopes * to_vector(factor.loadings)).cwiseAbs2());
  for (const Pattern& pattern : model.patterns)
    causes.emplace_back(pattern.name, (slopes * covariance_of(pattern)).cwiseProduct(slopes).rowwise().sum());
  Vector totals = Vector::Zero(nominal.size());
  for (const auto& cause : causes) totals += cause.second;
  const Names outputs = response.outputs();
  add_shares("factor", causes, outputs, totals, result);
  add_shares("instance", by_instance(causes), outputs, totals, result);

  const double allowed = std::log(tolerated_curvature) + 2.0 / std::sqrt(static_cast<double>(tally.samples));
  for (int i = 0; i < totals.size(); ++i) {
    if (std::abs(std::log(std::sqrt(totals(i)) / tally.sd(i))) > allowed)
      notify(notices,
             "'{}' is far from linear: its slopes give σ = {:.3g}, not {:.3g}, so its shares are rough",
             outputs[i], std::sqrt(totals(i)), tally.sd(i));
  }
  report(result.diagnostics, Topic::simulation, notices);
}

}  // namespace waferfit
