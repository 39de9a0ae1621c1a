#include "wafers/default_free.hpp"

#include "model/cards.hpp"

namespace waferfit {
namespace {

/// A parameter that only fits noise lowers the rms of 100 points by half a percent.
constexpr double least_gain = 0.05;
/// Beyond this relative error, a fit says little of a device's value.
constexpr double largest_error = 0.3;
constexpr std::size_t most_selected = 6;

}  // namespace

ParameterList free_by_default(const DeviceModel& model, const std::vector<ModelCard>& cards) {
  if (model.batches() == nullptr) return model.description().usual_free;
  const ModelCard card = cards.empty() ? model.default_card(Polarity::nmos) : cards.front();
  ParameterList free = usual_parameters(card);
  if (!free.empty()) return free;
  for (const ParameterRole role : {ParameterRole::threshold, ParameterRole::gain}) {
    if (const auto p = model.find(role); p && model.why_fixed(card, *p).empty()) free.push_back(*p);
  }
  for (ParameterId p = 0; free.empty() && p < std::ssize(card.values); ++p) {
    if (!model.info(p).of_instance && model.why_fixed(card, p).empty()) free.push_back(p);
  }
  if (free.empty())
    fail(
        "no parameter of {} has an effect on its drain current. Its first ports must be drain, gate and "
        "source, "
        "and a quotient of integers, such as 1/2, is an integer",
        model.description().title);
  return free;
}

void select_free_if_unknown(const DeviceSource& devices, const WaferOptions& options,
                            const BackendOptions& backend, ReductionOptions& resolved,
                            Diagnostics& diagnostics) {
  const DeviceModel& model = *resolved.model;
  if (!options.free.empty() || !model.description().usual_free.empty() || model.batches() == nullptr) return;
  const Result selection = select_points_and_parameters(devices, options, 0, {backend});
  const Table& ranking = selection.table("parameters");
  const Names cards = ranking.texts("card");
  const Names names = ranking.texts("parameter");
  const std::vector<double> gains = ranking.numbers("fit_gain");
  const std::vector<double> errors = ranking.numbers("relative_se");
  ParameterList free;
  for (std::size_t row = 0; row < names.size() && cards[row] == cards[0] && row < most_selected; ++row) {
    if (row > 0 && !(gains[row] > least_gain && errors[row] < largest_error)) break;
    free.push_back(model.named(names[row]));
  }
  if (!free.empty()) resolved.fit.free = free;
  Notices notices;
  notify(notices, "selected to vary: {}, for explaining most of how the devices differ; `free` names others",
         join(names_of(model, resolved.fit.free)));
  report(diagnostics, Topic::devices, notices);
}

}  // namespace waferfit
