// The analyses that start from measurements. Each goes some way along the main job.

#include "waferfit/wafers.hpp"

#include "simulation/sampling_steps.hpp"
#include "support/parallel.hpp"
#include "support/version.hpp"
#include "wafers/card_preparer.hpp"
#include "wafers/default_free.hpp"
#include "wafers/details.hpp"
#include "wafers/wafer_tables.hpp"

namespace waferfit {
namespace {

/// What the user should know of how a card entered the model; empty when all is usual.
std::string_view caveat_of(const WaferHierarchy& hierarchy) {
  if (hierarchy.mean.size() == 0) return "no device is usable, so the model lacks this card";
  if (hierarchy.components.empty())
    return "one device shows no variation, so the model has none for this card";
  if (hierarchy.residual_scope == Scope::die)
    return "with one device a die, the model takes the residual as die-to-die variation and has no mismatch";
  return {};
}

/// One for each different notice, since hundreds of cards may have the same.
Notices joined_notices(const std::vector<CardResult>& cards) {
  std::map<std::string_view, Names> cards_by_notice;
  for (const CardResult& card : cards) {
    for (const std::string& notice : card.analysis.notices)
      cards_by_notice[notice].push_back(card.card().name);
    cards_by_notice[caveat_of(card.analysis.hierarchy)].push_back(card.card().name);
  }
  cards_by_notice.erase("");
  Notices notices;
  for (const auto& [notice, names] : cards_by_notice) notify(notices, "{}: {}", join_some(names, 2), notice);
  return notices;
}

/// The model without the outputs of cards that do not vary, of which a set of single devices has hundreds.
StatisticalModel varying_part(StatisticalModel model) {
  const Vector variances = total_covariance(model).diagonal();
  std::set<int> varying;
  for (Index j = 0; j < variances.size(); ++j) {
    if (variances(j) > 0.0) varying.insert(model.parameters[j].card);
  }
  DeviceOutputs kept{model.performances()};
  if (!varying.empty())
    std::erase_if(kept.performances, [&](const Performance& p) { return !varying.contains(p.card); });
  model.response = std::move(kept);
  return model;
}

/// The first rank's model, on every rank.
StatisticalModel shared_model(Cluster& cluster, StatisticalModel model,
                              const DeviceModelPointer& device_model) {
  if (cluster.size() == 1) return model;
  DeviceOutputs outputs{model.performances()};
  const std::string own =
      to_bytes(model.cards, model.parameters, model.factors, model.patterns, outputs.performances);
  from_bytes(cluster.exchange(own).front(), model.cards, model.parameters, model.factors, model.patterns,
             outputs.performances);
  for (ModelCard& card : model.cards) card.model = device_model;
  model.response = std::move(outputs);
  return model;
}

enum class Points { unwanted, wanted };

class WaferAnalysis {
 public:
  WaferAnalysis(const WaferOptions& options, Depth depth, const Context& context)
      : options_(options),
        backend_(context.backend),
        resolved_(resolve_options(options, depth)),
        session_(context, result_) {
    details_.free = resolved_.fit.free;
  }

  void reduce(const DeviceSource& devices, Points points) {
    if (points == Points::wanted || resolved_.depth == Depth::fit) {
      select_free_if_unknown(devices, options_, backend_, resolved_, result_.diagnostics);
      details_.free = resolved_.fit.free;
    }
    if (points == Points::wanted || resolved_.depth == Depth::fit) session_.engine();
    const auto source = open_source(session_, devices, options_.cards, result_);
    const CardPreparer preparer(session_, *source, options_, resolved_);
    const auto make_setup = [&](const CardKey& key, const DeviceList& group) {
      return points == Points::wanted ? preparer.with_points(key, group) : preparer.card_only(key, group);
    };
    details_.cards = reduce_devices(session_, *source, make_setup, resolved_, result_);
    for (const CardResult& card : details_.cards) result_.cards.push_back(card.setup.nominal.fit);
    add_nominal_table(details_.cards, result_);
    if (resolved_.depth == Depth::fit) result_.median_rms = median_fit_error(details_.cards);
    if (std::ranges::all_of(result_.cards, [](const FittedCard& card) { return card.points == 0; }))
      result_.failure = "no device works as a transistor; the warnings and the list of devices say why";
  }

  void make_model() {
    if (!session_.cluster().is_leader()) return;
    std::vector<CardResult>& cards = details_.cards;
    parallel_for(cards.size(), [&](std::size_t i) {
      cards[i].analysis = analyse_card(cards[i].setup, cards[i].population, details_.free, options_.zones);
    });
    Notices notices = joined_notices(cards);
    report(result_.diagnostics, Topic::statistics, notices);
    parallel_tasks([&] { add_spatial_tables(cards, details_.free, result_); },
                   [&] { result_.model = make_wafer_model(cards, details_.free); });
    result_.model.provenance = {{"tool", tool_name()}};
    result_.counts["factors"] = result_.model.factors.size();
    if (result_.model.cards.empty())
      result_.failure =
          "no statistical model could be made, because no device gave usable values; the warnings and the "
          "list of devices say why";
    session_.lap("spatial");
  }

  void verify(SamplingOptions sampling) {
    const StatisticalModel model =
        shared_model(session_.cluster(), varying_part(result_.model), resolved_.model);
    if (model.performances().empty()) return;
    const auto response = make_response(model);
    if (!model.varies()) sampling.samples = fewest_samples;
    const Tally& tally =
        details_.tally.emplace(sample(session_, experiment_of(model, *response), sampling, {}, result_));
    if (!session_.cluster().is_leader()) return;
    const Names in_model = model.card_names();
    for (const CardResult& card : details_.cards) {
      if (const int index = index_of(in_model, card.card().name); index >= 0)
        std::ranges::move(verify_card(model, index, tally, card.population, sampling.tolerance),
                          std::back_inserter(details_.checks));
    }
    session_.lap("verify");
    add_statistics_tables(response->outputs(), tally, result_);
    result_.verification = add_verification_tables(details_.checks, result_);
    session_.lap("write");
  }

  WaferResult finish() {
    result_.details = std::make_shared<const WaferResult::Details>(std::move(details_));
    return std::move(result_);
  }

 private:
  const WaferOptions& options_;
  BackendOptions backend_;
  ReductionOptions resolved_;
  WaferResult result_;
  Session session_;
  WaferResult::Details details_;
};

}  // namespace

WaferResult fit_cards(const DeviceSource& devices, const WaferOptions& options, const Context& context) {
  WaferAnalysis analysis(options, Depth::screen, context);
  analysis.reduce(devices, Points::unwanted);
  return analysis.finish();
}

WaferResult extract_devices(const DeviceSource& devices, const WaferOptions& options,
                            const Context& context) {
  WaferAnalysis analysis(options, Depth::fit, context);
  analysis.reduce(devices, Points::unwanted);
  return analysis.finish();
}

WaferResult propagate_wafers(const DeviceSource& devices, const WaferOptions& options,
                             const Context& context) {
  WaferAnalysis analysis(options, Depth::screen, context);
  analysis.reduce(devices, Points::wanted);
  analysis.make_model();
  return analysis.finish();
}

WaferResult analyse_wafers(const DeviceSource& devices, const WaferOptions& options,
                           const SamplingOptions& sampling, const Context& context) {
  check_sampling(sampling);
  WaferAnalysis analysis(options, Depth::fit, context);
  analysis.reduce(devices, Points::wanted);
  analysis.make_model();
  analysis.verify(sampling);
  return analysis.finish();
}

}  // namespace waferfit
