#include "model/parameters.hpp"

#include <algorithm>
#include <cmath>

#include "support/fail.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

// In the order of Parameter.
constexpr std::array<ParameterInfo, parameter_count> parameter_table{{
    {"VTO", "V", 0.5, 0.5, -infinity, -200.0, 200.0}, {"KP", "A/V²", 50e-6, 1e-14, 0.0, 1e-16, 1e3},
    {"UCRIT", "V/m", 2e6, 1e6, 1e5, 1e5, 1e10},       {"LAMBDA", "", 0.5, 0.5, 0.0, 0.0, 20.0},
    {"GAMMA", "√V", 1.0, 0.5, 0.0, 0.0, 50.0},        {"PHI", "V", 0.7, 0.7, 0.1, 0.2, 5.0},
    {"THETA", "1/V", 0.0, 0.1, 0.0, 0.0, 20.0},       {"LETA", "", 0.1, 0.2, -infinity, 0.0, 50.0},
    {"XJ", "m", 0.1e-6, 1e-8, 1e-9, 1e-9, 1e-4},      {"WETA", "", 0.25, 0.2, -infinity, 0.0, 50.0},
    {"E0", "V/m", 1e12, 1e7, 1e5, 1e5, 1e13},         {"COX", "F/m²", 0.7e-3, 1e-5, 1e-7, 1e-6, 0.2},
    {"DL", "m", 0.0, 2e-8, -infinity, -1e-3, 1e-3},   {"DW", "m", 0.0, 2e-8, -infinity, -1e-3, 1e-3},
    {"Q0", "C/m²", 0.0, 2e-4, -infinity, 0.0, 0.1},   {"LK", "m", 0.29e-6, 1e-7, 1e-8, 1e-8, 1e-3},
    {"TCV", "V/K", 1e-3, 1e-3, -infinity, -0.1, 0.1}, {"BEX", "", -1.5, 1.0, -infinity, -10.0, 10.0},
    {"UCEX", "", 0.8, 1.0, -infinity, -10.0, 10.0},
}};

}  // namespace

const ParameterInfo& info(Parameter parameter) { return parameter_table[index_of(parameter)]; }

std::string_view name_of(Parameter parameter) { return info(parameter).name; }

std::optional<Parameter> find_parameter(std::string_view name) {
  if (same_letters(name, "EO")) return Parameter::e0;
  if (same_letters(name, "QO")) return Parameter::q0;
  for (int i = 0; i < parameter_count; ++i) {
    if (same_letters(name, parameter_table[i].name)) return parameter_at(i);
  }
  return std::nullopt;
}

Parameter parameter_named(std::string_view name) {
  if (const auto parameter = find_parameter(name)) return *parameter;
  const Names known = parameter_names();
  fail("unknown parameter '{}' (EKV has {}){}", excerpt(name), join(known), suggestion(name, known));
}

Names parameter_names() {
  Names names;
  for (const ParameterInfo& entry : parameter_table) names.emplace_back(entry.name);
  return names;
}

Names names_of(const std::vector<Parameter>& parameters) {
  Names names;
  for (const Parameter parameter : parameters) names.emplace_back(name_of(parameter));
  return names;
}

Card default_card(Polarity type) {
  Card card;
  card.name = name_of(type);
  card.type = type;
  for (int i = 0; i < parameter_count; ++i) card.values[i] = parameter_table[i].fallback;
  card[Parameter::vto] *= sign_of(type);
  card[Parameter::tcv] *= sign_of(type);
  return card;
}

double scale_of(const Card& card, Parameter parameter) {
  const double size = std::abs(card[parameter]);
  return size < 0.2 * info(parameter).typical ? info(parameter).typical : size;
}

Range valid_range(const Card& card, Parameter parameter, double w, double l) {
  // A tenth of the channel stays, as it does under channel-length modulation.
  if (parameter == Parameter::dl) return {0.1 * card[parameter] - 0.9 * l, infinity};
  if (parameter == Parameter::dw) return {0.1 * card[parameter] - 0.9 * w, infinity};
  return {std::min(info(parameter).lowest, card[parameter]), infinity};
}

Range fit_range(const Card& card, Parameter parameter, double w, double l) {
  double low = std::max(info(parameter).fit_low, valid_range(card, parameter, w, l).low);
  // Under UCRIT · L = 2 kT/q the saturation voltage turns negative.
  if (parameter == Parameter::ucrit) low = std::max(low, 0.06 / (l + card[Parameter::dl]));
  return {std::min(low, card[parameter]), std::max(info(parameter).fit_high, card[parameter])};
}

std::optional<Polarity> find_polarity(std::string_view text) {
  const std::string name = lower(trim(text));
  for (const std::string_view ending : {"", "mos", "fet", "ch", "-type", "type", "-channel"}) {
    if (name == "n" + std::string(ending)) return Polarity::nmos;
    if (name == "p" + std::string(ending)) return Polarity::pmos;
  }
  if (name == "1" || name == "+1") return Polarity::nmos;
  if (name == "-1") return Polarity::pmos;
  return std::nullopt;
}

}  // namespace waferfit
