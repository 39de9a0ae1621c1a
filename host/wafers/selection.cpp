#include "propagation/parameter_ranking.hpp"
#include "wafers/card_preparer.hpp"

namespace waferfit {
namespace {

struct Selection {
  std::vector<RankedParameter> ranking;
  std::vector<PointChoice> choices;
  ParameterList free;
};

Selection select_for(const CardSetup& setup, const DeviceList& devices, const FitSettings& fit,
                     std::size_t count, bool points_given, Engine& engine) {
  const Pilot pilot = run_pilot(setup.card(), devices, fit, engine);
  const PointSelector selector(setup.nominal, pilot, fit.free);
  if (count == 0) count = selector.usual_count();
  Selection selection{rank_parameters(setup.nominal, pilot, fit.floor, engine),
                      {selector.optimal(count), selector.by_sensitivity(count), selector.published()},
                      fit.free};
  if (points_given) selection.choices.push_back(selector.given(setup.points));
  return selection;
}

void add_selection_tables(const std::map<std::string, Selection>& selections, const ReductionOptions& options,
                          Result& result) {
  TableBuilder parameters(words("card rank parameter rms fit_gain independence relative_se pca_loading"));
  TableBuilder points(words("card rule vg vd vs vb"));
  TableBuilder errors(words("card rule parameter noise_error total_error"));
  for (const auto& [card, selection] : selections) {
    const Names free = names_of(*options.model, selection.free);
    int rank = 0;
    for (const RankedParameter& p : selection.ranking)
      parameters.row(card, ++rank, options.model->info(p.parameter).name, p.rms, p.gain, p.independence,
                     p.error, p.loading);
    for (const PointChoice& choice : selection.choices) {
      for (const Bias& b : choice.points) points.row(card, choice.rule, b.vg, b.vd, b.vs, b.vb);
      for (Index j = 0; j < std::ssize(free); ++j)
        errors.row(card, choice.rule, free[j], choice.noise_error(j), choice.total_error(j));
    }
  }
  add_table(result, "parameters", parameters);
  add_table(result, "points", points);
  add_table(result, "point_errors", errors);
}

}  // namespace

Result select_points_and_parameters(const DeviceSource& devices, const WaferOptions& options,
                                    std::size_t point_count, const Context& context) {
  const ReductionOptions resolved = resolve_options(options, Depth::screen);
  if (point_count != 0 && point_count < resolved.fit.free.size())
    fail<UsageError>("`point_count`: {} points cannot determine {} parameters", point_count,
                     resolved.fit.free.size());
  Result result;
  const Context alone = without_ranks(context);
  Session session(alone, result);
  Engine& engine = session.engine();
  const auto source = open_source(session, devices, options.cards, result);
  const CardPreparer preparer(session, *source, options, resolved);
  std::map<std::string, Selection> selections;
  const auto make_setup = [&](const CardKey& key, const DeviceList& group) {
    CardSetup setup = preparer.with_points(key, group);
    const auto turn = session.engine_turn();
    if (!setup.points.empty())
      selections[setup.card().name] = select_for(setup, group, {setup.free, options.floor, options.max_rms},
                                                 point_count, !options.points.empty(), engine);
    return setup;
  };
  reduce_devices(session, *source, make_setup, resolved, result);
  if (selections.empty()) fail("no device works as a transistor, so there is nothing to select by");
  add_selection_tables(selections, resolved, result);
  return result;
}

}  // namespace waferfit
