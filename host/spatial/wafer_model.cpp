#include "spatial/wafer_model.hpp"

#include <set>
#include <utility>

#include "model/bias.hpp"
#include "model/cards.hpp"
#include "model/fitted_range.hpp"
#include "spatial/model_sample.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

/// A card that has statistics, and where its parameters start in the model.
struct Block {
  const CardResult* result;
  Index first;

  [[nodiscard]] const WaferHierarchy& hierarchy() const { return result->analysis.hierarchy; }
  [[nodiscard]] Index size() const { return hierarchy().mean.size(); }
};

/// Each card keeps its own covariance. Between cards, the correlation is that of their whitened
/// deviations over the units that they share, which keeps the whole semi-definite.
Matrix joint_covariance(const std::vector<Block>& blocks, Scope scope, Index parameters) {
  const auto level = static_cast<std::size_t>(scope);
  Numbering<std::string> units;
  for (const Block& block : blocks) {
    for (const auto& [name, deviation] : block.hierarchy().deviations[level]) units(name);
  }
  Matrix whitened = Matrix::Zero(std::ssize(units.keys()), parameters);
  Matrix roots = Matrix::Zero(parameters, parameters);
  for (const Block& block : blocks) {
    const Matrix covariance = block.hierarchy().covariance(scope);
    const Vector sd = standard_deviations(covariance);
    Matrix deviations = Matrix::Zero(whitened.rows(), block.size());
    for (const auto& [name, deviation] : block.hierarchy().deviations[level])
      deviations.row(units(name)) = deviation.cwiseProduct(reciprocal(sd));
    whitened.middleCols(block.first, block.size()) =
        deviations * matrix_power(deviations.transpose() * deviations, -0.5, 1e-9);
    roots.block(block.first, block.first, block.size(), block.size()) =
        sd.asDiagonal() * matrix_power(correlation_of(covariance), 0.5);
  }
  Matrix correlations = whitened.transpose() * whitened;
  for (const Block& block : blocks)
    correlations.block(block.first, block.first, block.size(), block.size()).setIdentity();
  return roots * correlations * roots.transpose();
}

bool same_site(const PatternSite& a, const PatternSite& b) {
  return a.label == b.label && a.x == b.x && a.y == b.y;
}

/// Adds a card's pattern to one that has nine tenths of the same sites, and keeps the common ones.
bool merge_pattern(Pattern& joint, const Pattern& own, Index first) {
  std::vector<PatternSite> common;
  for (const PatternSite& site : joint.sites) {
    const auto match =
        std::ranges::find_if(own.sites, [&](const PatternSite& other) { return same_site(site, other); });
    if (match != own.sites.end())
      std::ranges::copy(match->shift, common.emplace_back(site).shift.begin() + first);
  }
  if (joint.scope != own.scope || 10 * common.size() < 9 * std::max(joint.sites.size(), own.sites.size()))
    return false;
  joint.sites = std::move(common);
  for (const std::string& term : own.terms) {
    if (index_of(joint.terms, term) < 0) joint.terms.push_back(term);
  }
  return true;
}

void add_patterns(StatisticalModel& model, const Block& block) {
  for (const Pattern& own : block.hierarchy().patterns) {
    bool merged = false;
    for (Pattern& joint : model.patterns) merged = merged || merge_pattern(joint, own, block.first);
    if (merged) continue;
    const bool taken = std::ranges::find(model.patterns, own.name, &Pattern::name) != model.patterns.end();
    Pattern& joint = model.patterns.emplace_back(own);
    if (taken) joint.name += "_" + block.result->card().name;
    for (PatternSite& site : joint.sites) {
      const auto shift = std::exchange(site.shift, std::vector(model.parameters.size(), 0.0));
      std::ranges::copy(shift, site.shift.begin() + block.first);
    }
  }
}

}  // namespace

double CardResult::area() const {
  return card().w * card().l * static_cast<double>(population.members.size()) /
         population.inverse_multiplier_sum;
}

StatusCounts count_statuses(const std::vector<CardResult>& cards) {
  StatusCounts counts;
  for (const CardResult& card : cards) counts += card.population.statuses;
  return counts;
}

double median_fit_error(const std::vector<CardResult>& cards) {
  std::vector<double> errors;
  for (const CardResult& card : cards) {
    for (const Member& member : card.population.members) errors.push_back(static_cast<double>(member.rms));
  }
  return median(std::move(errors));
}

StatisticalModel make_wafer_model(const std::vector<CardResult>& cards) {
  StatisticalModel model;
  DeviceOutputs response;
  std::vector<Block> blocks;
  Notices cautions;
  for (const CardResult& result : cards) {
    const Vector& mean = result.analysis.hierarchy.mean;
    const ParameterList& free = result.setup.free;
    if (mean.size() == 0) continue;
    const int index = static_cast<int>(model.cards.size());
    ModelCard& card = model.cards.emplace_back(result.card());
    // The user's own card has had its varying parameters fitted on this data at least.
    const std::vector<Bias>& measured = result.setup.nominal.typical.bias;
    if (!card.fitted_on && !measured.empty()) card.fitted_on = range_of(card.w, card.l, measured);
    blocks.push_back({&result, std::ssize(model.parameters)});
    for (Index j = 0; j < mean.size(); ++j) {
      card[free[j]] = std::max(mean(j), lowest_valid(card, free[j], card.w, card.l));
      model.parameters.push_back({info(card, free[j]).name, index, card[free[j]]});
    }
    record_sample(model, card.name, sample_of(result.population));
    for (const std::string& caution : result.analysis.hierarchy.cautions)
      cautions.push_back(card.name + ": " + caution);
    for (const Bias& point : result.setup.points)
      response.performances.push_back(
          {fmt::format("{}.id({})", card.name, describe(point)), index, Monitor::current, point});
  }
  model.response = response;
  if (!cautions.empty()) model.provenance[std::string(caution_key)] = join_some(cautions, 3);
  const Index count = std::ssize(model.parameters);
  for (const Scope scope : {Scope::lot, Scope::wafer, Scope::die})
    add_factors(model, std::string(name_of(scope)), scope, joint_covariance(blocks, scope, count));
  for (const Block& block : blocks) {
    Matrix covariance = Matrix::Zero(count, count);
    covariance.block(block.first, block.first, block.size(), block.size()) =
        block.hierarchy().covariance(Scope::device);
    add_factors(model, "mismatch_" + block.result->card().name, Scope::device, covariance,
                block.result->area());
    add_patterns(model, block);
  }
  return model;
}

}  // namespace waferfit
