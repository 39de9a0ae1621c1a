// What an EKV card may hold besides the parameters that shape the channel current.

#include <algorithm>

#include "core/physics.hpp"
#include "devices/ekv/spice_text.hpp"
#include "model/cards.hpp"
#include "support/fail.hpp"

namespace waferfit::ekv {
namespace {

/// 2 φF, with the intrinsic concentration taken to TNOM.
double surface_potential(double doping, double tnom) {
  const double kelvin = tnom + core::zero_celsius;
  const auto half_gap = [](double t) { return core::band_gap(t) / (2.0 * core::thermal_voltage(t)); };
  const double intrinsic = core::intrinsic_at_room * kelvin / core::room_kelvin *
                           std::exp(half_gap(core::room_kelvin) - half_gap(kelvin));
  return 2.0 * core::thermal_voltage(kelvin) * std::log(doping / intrinsic);
}

/// The technical report's rules for parameters that a card gives through process quantities.
void apply_fallbacks(const CardSettings& settings, ModelCard& card) {
  const auto given = [&](const char* name) { return settings.by_name.contains(name); };
  const auto value = [&](const char* name) { return given(name) ? settings.by_name.at(name).value : 0.0; };
  const double doping = 1e6 * value("nsub");                          // from cm⁻³
  const double mobility = 1e-4 * std::max(value("uo"), value("u0"));  // from cm²/Vs
  if (!given("cox") && value("tox") > 0.0) card[cox] = core::oxide_permittivity / value("tox");
  if (!given("gamma") && doping > 0.0)
    card[gamma] = std::sqrt(2.0 * core::electron_charge * core::silicon_permittivity * doping) / card[cox];
  if (!given("phi") && doping > 0.0) card[phi] = surface_potential(doping, card.tnom);
  if (!given("vto") && given("vfb")) {
    const double potential = std::max(card[phi], info(card, phi).lowest);
    card[vto] = value("vfb") + sign_of(card.type) * (potential + card[gamma] * std::sqrt(potential));
  }
  if (!given("kp") && mobility > 0.0) card[kp] = mobility * card[cox];
  if (!given("ucrit") && value("vmax") > 0.0 && mobility > 0.0) card[ucrit] = value("vmax") / mobility;
  if (!given("e0") && given("theta")) card[e0] = 0.0;
}

/// Refuses a setting that is not EKV's. Returns true for one that would change the current and is not
/// modelled.
bool is_unmodelled(const std::string& name, const CardSettings::Setting& setting, const ModelCard& card) {
  static const Names used = words("tnom tox nsub uo u0 vfb vmax");
  static const Names no_effect_on_dc = words(
      "ibb ibn ibbt kf af nlevel nqs xqc satlim update version cj cjsw cjgate cjswg mj mjsw mjswg pb pbsw "
      "pbswg fc tt cgso cgdo cgbo cbd cbs acm hdif ldif n xti tr1 tr2");
  static const Names needs_zero =
      words("iba rsh rs rd rsc rdc avto akp agamma ekvint js jsw jswg is xl xw ld wd");
  constexpr std::array levels{5.0, 12.0, 23.0, 44.0, 55.0, 260.0};  // each simulator has its own number
  if (index_of(needs_zero, name) >= 0) return setting.value != 0.0;
  if (name == "level") {
    if (std::ranges::count(levels, setting.value) == 0)
      fail(
          "{}: LEVEL={:g} is not EKV 2.6 (5, 12, 23, 44, 55 or 260); for other models, give bpv an ngspice "
          "deck",
          setting.place, setting.value);
  } else if (name == "type") {
    if (setting.value != sign_of(card.type))
      fail("{}: TYPE={:g} contradicts '{}'", setting.place, setting.value, name_of(card.type));
  } else if (name == "np" || name == "ns" || name == "m") {
    if (setting.value != 1.0)
      fail("{}: {}={:g} belongs to an instance; give parallel devices in the data's 'm' column",
           setting.place, name, setting.value);
  } else if (index_of(used, name) < 0 && index_of(no_effect_on_dc, name) < 0) {
    fail("{}: unknown parameter '{}'{}", setting.place, excerpt(upper(name)),
         suggestion(name, parameter_names(*card.model)));
  }
  return false;
}

}  // namespace

void read_other_settings(ModelCard& card, const CardSettings& settings, Names& warnings) {
  Names unmodelled;
  for (const auto& [name, setting] : settings.by_name) {
    if (!card.model->find(name) && is_unmodelled(name, setting, card)) unmodelled.push_back(name);
  }
  if (card[cox] <= 0.0) fail("{}: COX must be above 0", settings.place);
  apply_fallbacks(settings, card);
  if (!unmodelled.empty())
    notify(warnings,
           "{}: card '{}' sets {}, which waferfit does not model; only the intrinsic channel current is "
           "computed",
           settings.place, card.name, upper(join(unmodelled)));
}

}  // namespace waferfit::ekv
