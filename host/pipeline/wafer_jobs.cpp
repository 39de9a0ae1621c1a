#include "pipeline/wafer_jobs.hpp"

#include "io/model_file.hpp"
#include "model/parameters.hpp"
#include "pipeline/simulation_steps.hpp"
#include "pipeline/wafer_tables.hpp"
#include "report/reports.hpp"
#include "support/parallel.hpp"
#include "waferfit/run.hpp"

namespace waferfit {
namespace {

std::vector<CardResult> reduce_wafers(Job& job, const WaferOptions& options, bool with_points, Depth depth) {
  if (with_points || depth == Depth::fit) job.engine();
  WaferData data(job, options);
  std::vector<CardResult> cards = data.reduce(
      [&](const CardKey& key, const DeviceList& devices) {
        return with_points ? data.nominal_with_points(key, devices)
                           : CardSetup{data.nominal(key, devices), {}};
      },
      depth);
  write_cards(job, cards);
  if (std::ranges::all_of(cards,
                          [](const CardResult& card) { return card.setup.nominal.typical.bias.empty(); }))
    job.failure = "no device works as a transistor; the warnings and the list of devices say why";
  if (depth == Depth::fit && job.counts["ok"] > 0)
    job.terminal.back().back().back() += ", with a median rms of " + percent(median_fit_error(cards), 2);
  return cards;
}

StatisticalModel analyse_wafers(Job& job, std::vector<CardResult>& cards, const WaferOptions& options) {
  parallel_for(cards.size(), [&](std::size_t i) {
    cards[i].analysis = analyse_card(cards[i].setup, cards[i].population, options.fit.free, options.zones);
  });
  std::map<std::string, Names> cards_by_notice;
  for (const CardResult& card : cards) {
    for (const std::string& notice : card.analysis.notices)
      cards_by_notice[notice].push_back(card.card().name);
    const WaferHierarchy& hierarchy = card.analysis.hierarchy;
    if (hierarchy.mean.size() == 0) {
      cards_by_notice["no device is usable, so the model lacks this card"].push_back(card.card().name);
    } else if (hierarchy.components.empty()) {
      cards_by_notice["one device shows no variation, so the model has none for this card"].push_back(
          card.card().name);
    } else if (hierarchy.residual_scope == Scope::die) {
      cards_by_notice
          ["with one device a die, the model takes the residual as die-to-die variation and has no mismatch"]
              .push_back(card.card().name);
    }
  }
  for (const auto& [notice, names] : cards_by_notice)
    notify(job.warnings, "{}: {}", join_some(names, 2), notice);
  StatisticalModel model = make_wafer_model(cards, options.fit.free);
  model.provenance = job.provenance();
  job.counts["factors"] = model.factors.size();
  job.lap("spatial");
  std::string model_text;
  parallel_tasks([&] { write_spatial_tables(job, cards, options.fit.free); },
                 [&] { model_text = model.cards.empty() ? "" : format_model(model); });
  if (model.cards.empty()) {
    job.failure =
        "no statistical model could be made, because no device gave usable values; the warnings and the list "
        "of devices say why";
  } else {
    job.write("model.json", model_text);
  }
  job.lap("write");
  return model;
}

/// The model without the outputs of cards that do not vary, of which a set of single devices has hundreds.
StatisticalModel varying_part(StatisticalModel model) {
  const Vector variances = covariance_of(model, [](Scope) { return true; }).diagonal();
  std::set<int> varying;
  for (Index j = 0; j < variances.size(); ++j) {
    if (variances(j) > 0.0) varying.insert(model.parameters[j].card);
  }
  if (!varying.empty())
    std::erase_if(std::get<EkvResponseSpec>(model.response).performances,
                  [&](const Performance& p) { return !varying.contains(p.card); });
  return model;
}

/// The other ranks get the model through the work folder.
StatisticalModel share_model(Job& job, StatisticalModel model) {
  if (job.cluster().size() == 1) return model;
  const WorkFolder& work = job.open_work();
  if (job.cluster().is_leader()) work.save("model.json", format_model(model));
  job.cluster().exchange();
  return job.cluster().is_leader() ? model : read_model(work.path("model.json"));
}

}  // namespace

void nominal_job(Job& job, const WaferOptions& options) {
  write_nominal_table(job, reduce_wafers(job, options, false, Depth::screen));
}

void extract_job(Job& job, const WaferOptions& options) {
  write_nominal_table(job, reduce_wafers(job, options, false, Depth::fit));
}

void spatial_job(Job& job, const WaferOptions& options) {
  std::vector<CardResult> cards = reduce_wafers(job, options, true, Depth::screen);
  write_nominal_table(job, cards);
  if (job.cluster().is_leader()) analyse_wafers(job, cards, options);
}

void run_job(Job& job, const WaferOptions& options, const MonteCarloOptions& monte_carlo, double tolerance) {
  std::vector<CardResult> cards = reduce_wafers(job, options, true, Depth::fit);
  write_nominal_table(job, cards);
  const StatisticalModel model =
      share_model(job, job.cluster().is_leader() ? varying_part(analyse_wafers(job, cards, options))
                                                 : StatisticalModel{});
  const auto response = make_response(model);
  std::optional<Tally> tally;
  std::vector<PointCheck> checks;
  if (!response->outputs().empty()) {
    MonteCarloOptions sized = monte_carlo;
    if (!model.varies()) sized.samples = 2;
    tally = simulate(job, experiment_of(model, *response), sized);
    if (!job.cluster().is_leader()) return;
    for (const CardResult& card : cards) {
      const int index = index_of(model.card_names(), card.card().name);
      if (index >= 0)
        std::ranges::move(verify_card(model, index, *tally, card.population, tolerance),
                          std::back_inserter(checks));
    }
    job.lap("verify");
    write_statistics(job, response->outputs(), *tally);
    write_verification(job, checks);
    job.lap("write");
  }
  if (!job.cluster().is_leader()) return;
  job.write("report.html", wafer_report({job.provenance(), job.warnings}, cards, options.fit.free, checks,
                                        tally ? &*tally : nullptr));
  job.lap("report");
}

RunSummary run(const std::vector<std::filesystem::path>& data, const std::filesystem::path& output,
               const RunOptions& options) {
  if (options.samples < 2) fail("Monte Carlo needs two samples at least");
  Cluster alone;
  Job job({"run",
           output,
           options.backend,
           options.seed,
           false,
           {{"free", join(names_of(options.fit.free), ",")}, {"points", join(options.points, ",")}}},
          alone);
  run_job(job, {data, options.read, options.fit, options.card, {}, options.points},
          {.samples = options.samples}, default_tolerance);
  if (!job.failure.empty()) fail("{}: {}", job.failure, join(job.warnings, "; "));
  job.finish();
  return {job.counts["devices"], job.counts["ok"], job.results["verification"] == "pass", job.warnings,
          job.written()};
}

}  // namespace waferfit
