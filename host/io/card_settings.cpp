#include "io/card_settings.hpp"

#include <cmath>

#include "core/physics.hpp"
#include "devices/built_in.hpp"
#include "model/cards.hpp"

namespace waferfit {
namespace {

bool is_polarity(std::string_view type) { return same_letters(type, "nmos") || same_letters(type, "pmos"); }

/// A card in module form has it as TYPE = ±1.
Polarity take_polarity(const std::string& type, CardSettings& settings) {
  const Polarity named = same_letters(type, "pmos") ? Polarity::pmos : Polarity::nmos;
  const auto setting = settings.by_name.extract("type");
  if (!setting) return named;
  const auto& [value, place] = setting.mapped();
  if (std::abs(value) != 1.0)
    fail("{}: TYPE is {:g}, and must be 1 for an NMOS or -1 for a PMOS", place, value);
  if (is_polarity(type) && value != sign_of(named))
    fail("{}: TYPE = {:g} contradicts '{}'", place, value, type);
  return value > 0.0 ? Polarity::nmos : Polarity::pmos;
}

/// A value beyond where the equations hold is moved there, as simulators do.
void limit_values(ModelCard& card, const std::string& place, Notices& notices) {
  for (ParameterId p = 0; p < std::ssize(card.values); ++p) {
    const ParameterInfo& about = info(card, p);
    if (!std::isfinite(card[p]))
      fail("{}: the process parameters give no finite {}; state it", place, about.name);
    if (card[p] >= about.lowest || (about.zero_switches_off && card[p] == 0.0)) continue;
    notify(notices, "{}: {}={:g} is out of range; using {:g}", place, about.name, card[p], about.lowest);
    card[p] = about.lowest;
  }
}

}  // namespace

DeviceModelPointer model_for(const std::string& type, double level, const DeviceModelPointer& chosen) {
  if (is_polarity(type)) {
    if (chosen) return chosen;
    const DeviceModelPointer of_level = model_of_level(level);
    return of_level ? of_level : default_device_model();
  }
  if (chosen && chosen->description().source)
    return same_letters(type, chosen->description().name) ? chosen : nullptr;
  // The modules that simulators load for the default model are named after it.
  const bool is_default = lower(type).starts_with(default_device_model()->description().name);
  return is_default && (!chosen || chosen == default_device_model()) ? default_device_model() : nullptr;
}

ModelCard card_from_settings(const DeviceModel& model, const std::string& name, const std::string& type,
                             CardSettings settings, Notices& notices) {
  ModelCard card = model.default_card(take_polarity(type, settings));
  card.name = name;
  const bool checks_itself = !card.stated.empty();
  for (const char* size : {"w", "l"}) {
    if (const auto setting =
            checks_itself ? settings.by_name.extract(size) : decltype(settings.by_name)::node_type{})
      notify(notices, "{}: {} is ignored, as each device has its own", setting.mapped().place, upper(size));
  }
  for (const auto& [key, setting] : settings.by_name) {
    if (const auto parameter = model.find(key)) {
      state(card, *parameter, setting.value);
      // A level is only a label, and often has the version after its point.
      if (model.info(*parameter).integer && setting.value != std::round(setting.value) && key != "level")
        notify(notices, "{}: {} = {:g} is rounded to a whole number", setting.place, upper(key),
               setting.value);
    }
    if (key == "tnom") card.tnom = setting.value;
  }
  if (card.tnom <= -core::zero_celsius)
    fail("{}: TNOM={:g} °C is below absolute zero", settings.place, card.tnom);
  Notices of_the_model;
  model.read_other_settings(card, settings, of_the_model);
  if (!checks_itself) limit_values(card, settings.place, notices);
  try {
    model.complete(card);
  } catch (const Error& error) {
    fail("{}: {}", settings.place, error.what());
  }
  append(notices, of_the_model);
  return card;
}

}  // namespace waferfit
