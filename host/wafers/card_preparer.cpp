#include "wafers/card_preparer.hpp"

#include "devices/built_in.hpp"
#include "extraction/batch_fits.hpp"
#include "extraction/card_choice.hpp"
#include "extraction/planning.hpp"
#include "model/bias.hpp"
#include "propagation/point_selection.hpp"
#include "wafers/default_free.hpp"

namespace waferfit {

ReductionOptions resolve_options(const WaferOptions& options, Depth depth) {
  DeviceModelPointer model = options.device_model;
  for (const ModelCard& card : options.cards) {
    check_card(card);
    if (!model) model = card.model;
    if (card.model != model)
      fail<UsageError>("card '{}' is not of {}", excerpt(card.name), model->description().title);
  }
  if (!model) model = default_device_model();
  if (!(options.floor >= 0.0 && options.max_rms >= 0.0))
    fail<UsageError>("`floor` and `max_rms` may not be negative");
  ParameterList free;
  for (const std::string& name : options.free) free.push_back(model->named(name));
  return {model,
          {free.empty() ? free_by_default(*model, options.cards) : free, options.floor, options.max_rms},
          depth};
}

CardPreparer::CardPreparer(Session& session, BatchSource& source, const WaferOptions& options,
                           const ReductionOptions& resolved)
    : session_(session), options_(options), resolved_(resolved) {
  for (std::size_t batch = 0; batch < source.batches(); ++batch)
    possible_cards_.merge(source.possible_cards(batch));
  check_card_options(options.nominal, *resolved.model, !options.cards.empty());
  if (!options.nominal.scalable) return;
  const auto unfitted = [&](const CardKey& key, const DeviceList& group) { return card_only(key, group); };
  scalable_ = fit_scalable_cards(make_setups(session, source, unfitted, resolved.model), options);
  session.lap("nominal");
}

CardSetup CardPreparer::card_only(const CardKey& key, const DeviceList& devices) const {
  const auto scalable = scalable_.sizes.find(key);
  CardSetup setup = scalable != scalable_.sizes.end() ? CardSetup{scalable->second.nominal, {}}
                    : options_.cards.empty()
                        ? CardSetup{extract_nominal(*resolved_.model, key, devices, options_.floor, nullptr,
                                                    options_.nominal),
                                    {}}
                        : with_given_card(key, devices);
  if (options_.nominal.scalable && scalable == scalable_.sizes.end()) return setup;
  const ParameterList fitted = resolved_.depth == Depth::fit ? resolved_.fit.free : ParameterList{};
  append(setup.nominal.fit.warnings, batch_fit_notices(setup.card(), devices, fitted));
  return setup;
}

CardSetup CardPreparer::with_given_card(const CardKey& key, const DeviceList& devices) const {
  std::vector<CardKey> same_polarity;
  std::ranges::copy_if(possible_cards_, std::back_inserter(same_polarity),
                       [&](const CardKey& other) { return other.pmos == key.pmos; });
  Notices notices;
  const ModelCard card = adopt_card(options_.cards, key, same_polarity, notices);
  CardSetup setup{extract_nominal(*resolved_.model, key, devices, options_.floor, &card, options_.nominal),
                  {}};
  append(setup.nominal.fit.warnings, notices);
  return setup;
}

CardSetup CardPreparer::with_points(const CardKey& key, const DeviceList& devices) const {
  CardSetup setup = card_only(key, devices);
  if (setup.nominal.typical.bias.empty()) return setup;
  for (const BiasPoint& wanted : options_.points) {
    const Bias point = resolve_point(setup.nominal, wanted);
    if (find_bias(setup.points, point) >= 0) fail<UsageError>("`points`: {} is given twice", describe(point));
    if (find_bias(setup.nominal.typical.bias, point) < 0)
      notify(setup.nominal.fit.warnings,
             "{}: {} was not measured, so it is interpolated, which costs accuracy", setup.card().name,
             describe(point));
    setup.points.push_back(point);
  }
  if (!setup.points.empty()) return setup;
  auto turn = session_.engine_turn();
  const Pilot pilot = run_pilot(setup.card(), devices, resolved_.fit, session_.engine());
  turn.unlock();
  const PointSelector selector(setup.nominal, pilot, resolved_.fit.free);
  setup.points = selector.optimal(selector.usual_count()).points;
  return setup;
}

}  // namespace waferfit
