#include "io/csv_writer.hpp"
#include "model/parameters.hpp"
#include "pipeline/wafer_jobs.hpp"
#include "propagation/parameter_ranking.hpp"

namespace waferfit {
namespace {

struct Selection {
  std::vector<RankedParameter> ranking;
  std::vector<PointChoice> choices;
};

Selection select_for(const CardSetup& setup, const DeviceList& devices, const WaferOptions& options,
                     std::size_t count, Engine& engine) {
  const Pilot pilot = run_pilot(setup.card(), devices, options.fit, engine);
  const PointSelector selector(setup.nominal, pilot, options.fit.free);
  if (count == 0) count = selector.usual_count();
  Selection selection{rank_parameters(setup.nominal, pilot, options.fit.floor, engine),
                      {selector.optimal(count), selector.by_sensitivity(count), selector.published()}};
  if (!options.points.empty()) selection.choices.push_back(selector.given(setup.points));
  return selection;
}

/// As --points takes them.
std::string points_flag(const std::vector<Bias>& points) {
  Names parts;
  for (const Bias& b : points)
    parts.push_back(fmt::format("{:.4g}:{:.4g}", b.vg - b.vs, b.vd - b.vs) +
                    (b.vb == b.vs ? "" : fmt::format(":{:.4g}", b.vb - b.vs)));
  return join(parts, ",");
}

void write_selections(Job& job, const std::map<std::string, Selection>& selections, const Names& free) {
  CsvWriter parameters(words("card rank parameter rms fit_gain independence relative_se pca_loading"));
  CsvWriter points(words("card rule vg vd vs vb"));
  CsvWriter errors(words("card rule parameter noise_error total_error"));
  for (const auto& [card, selection] : selections) {
    TextTable ranks{{card, "rms", "fit gain", "independence", "error", "PCA loading"}};
    for (const RankedParameter& p : selection.ranking) {
      parameters.row(card, ranks.size(), name_of(p.parameter), p.rms, p.gain, p.independence, p.error,
                     p.loading);
      ranks.push_back({fmt::format("  + {}", name_of(p.parameter)), percent(p.rms, 2), percent(p.gain),
                       fmt::format("{:.3f}", p.independence), percent(p.error),
                       fmt::format("{:.3f}", p.loading)});
    }
    TextTable rules{{"error / spread"}};
    append(rules[0], free);
    rules[0].emplace_back("--points");
    for (const PointChoice& choice : selection.choices) {
      for (const Bias& b : choice.points) points.row(card, choice.rule, b.vg, b.vd, b.vs, b.vb);
      Names& row = rules.emplace_back(Names{"  " + choice.rule});
      for (Index j = 0; j < std::ssize(free); ++j) {
        errors.row(card, choice.rule, free[j], choice.noise_error(j), choice.total_error(j));
        row.push_back(fmt::format("{:.3g}", choice.total_error(j)));
      }
      row.push_back(points_flag(choice.points));
    }
    if (selections.size() <= 4) job.terminal.insert(job.terminal.end(), {ranks, rules});
  }
  job.write("parameters.csv", parameters.text());
  job.write("points.csv", points.text());
  job.write("point_errors.csv", errors.text());
}

}  // namespace

void select_job(Job& job, const WaferOptions& options, std::size_t count) {
  if (count != 0 && count < options.fit.free.size())
    fail<UsageError>("--count: {} points cannot determine {} parameters", count, options.fit.free.size());
  Engine& engine = job.engine();
  WaferData data(job, options);
  std::map<std::string, Selection> selections;
  const auto make_setup = [&](const CardKey& key, const DeviceList& devices) {
    CardSetup setup = data.nominal_with_points(key, devices);
    const auto turn = data.engine_turn();
    if (!setup.points.empty())
      selections[setup.card().name] = select_for(setup, devices, options, count, engine);
    return setup;
  };
  data.reduce(make_setup, Depth::screen);
  if (selections.empty()) fail("no device works as a transistor, so there is nothing to select by");
  write_selections(job, selections, names_of(options.fit.free));
}

}  // namespace waferfit
