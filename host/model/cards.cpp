#include "model/cards.hpp"

#include <algorithm>
#include <cassert>

#include "support/fail.hpp"

namespace waferfit {
namespace {

/// Under this share of its typical size, a value is too near 0 to scale anything by.
constexpr double near_zero_share = 0.2;

std::span<double> span_of(auto& matrix) { return {matrix.data(), static_cast<std::size_t>(matrix.size())}; }

}  // namespace

double& ModelCard::operator[](std::string_view parameter) {
  check_complete(*this);
  return (*this)[model->named(parameter)];
}
double ModelCard::operator[](std::string_view parameter) const {
  check_complete(*this);
  return (*this)[model->named(parameter)];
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

Names names_of(const DeviceModel& model, const ParameterList& parameters) {
  Names names;
  for (const ParameterId parameter : parameters) names.push_back(model.info(parameter).name);
  return names;
}

Names parameter_names(const DeviceModel& model) {
  Names names;
  for (const ParameterInfo& parameter : model.parameters()) names.push_back(parameter.name);
  return names;
}

Names names_of(std::span<const ModelCard> cards) {
  Names names;
  for (const ModelCard& card : cards) names.push_back(card.name);
  return names;
}

bool contains(const ParameterList& list, ParameterId parameter) {
  return std::ranges::find(list, parameter) != list.end();
}

bool reveals(const Coverage& coverage, const ParameterInfo& parameter) {
  return std::ranges::all_of(std::array{&Coverage::drain_voltages, &Coverage::gate_voltages,
                                        &Coverage::body_voltages, &Coverage::temperatures},
                             [&](auto setting) { return coverage.*setting || !(parameter.needs.*setting); });
}

ParameterList stated_parameters(const ModelCard& card) {
  ParameterList stated;
  for (ParameterId p = 0; p < std::ssize(card.values); ++p) {
    if (is_stated(card, p)) stated.push_back(p);
  }
  return stated;
}

void state(ModelCard& card, ParameterId parameter, double value) {
  card[parameter] = value;
  if (!card.stated.empty()) card.stated[parameter] = 1;
}

ParameterList usual_parameters(const ModelCard& card) {
  ParameterList usual = card.model->description().usual_free;
  for (ParameterId& p : usual) p = card.model->acting_parameter(card, p);
  return usual;
}

double typical_of(const ModelCard& card, ParameterId parameter) {
  // An offset, or a usual parameter that is 0 by default, may be near 0 by chance and still vary by this
  // much.
  constexpr double least_size = 0.1;
  const ParameterInfo& about = info(card, parameter);
  if (card.as_read.empty() || card.as_read[parameter] == 0.0) return about.typical;
  const bool is_offset = about.unit == "V" ||
                         (about.fallback == 0.0 && contains(card.model->description().usual_free, parameter));
  return std::max(std::abs(card.as_read[parameter]), is_offset ? least_size : 0.0);
}

double scale_of(const ModelCard& card, ParameterId parameter) {
  const double size = std::abs(card[parameter]);
  const double typical = typical_of(card, parameter);
  return size < near_zero_share * typical ? typical : size;
}

Vector scales_of(const ModelCard& card, const ParameterList& parameters) {
  Vector scales(std::ssize(parameters));
  for (Index j = 0; j < scales.size(); ++j) scales(j) = scale_of(card, parameters[j]);
  return scales;
}

Vector values_of(const ModelCard& card, const ParameterList& parameters) {
  Vector values(std::ssize(parameters));
  for (Index j = 0; j < values.size(); ++j) values(j) = card[parameters[j]];
  return values;
}

double lowest_valid(const ModelCard& card, ParameterId parameter, double w, double l) {
  const ParameterInfo& about = info(card, parameter);
  if (about.role != ParameterRole::length_offset && about.role != ParameterRole::width_offset)
    return std::min(about.lowest, card[parameter]);
  const double drawn = about.role == ParameterRole::length_offset ? l : w;
  return least_channel_share * card[parameter] - (1.0 - least_channel_share) * drawn;
}

Extent fit_bounds(const ModelCard& card, ParameterId parameter) {
  const Extent own = card.model->fit_range(card, parameter);
  const double low = std::max(own.low, lowest_valid(card, parameter, card.w, card.l));
  return {std::min(low, card[parameter]), std::max(own.high, card[parameter])};
}

void check_size(const ModelCard& card, double w, double l) {
  const auto offset = [&](ParameterRole role) {
    const auto parameter = card.model->find(role);
    return parameter ? card[*parameter] : 0.0;
  };
  const double width_offset = offset(ParameterRole::width_offset);
  const double length_offset = offset(ParameterRole::length_offset);
  if (w > 0.0 && l > 0.0 && w + width_offset > 0.0 && l + length_offset > 0.0) return;
  fail(
      "card '{}', with offsets of {:g} in width and {:g} in length, leaves no channel at W = {:g}, L = {:g}; "
      "sizes are in metres",
      card.name, width_offset, length_offset, w, l);
}

void check_free(const ModelCard& card, const ParameterList& free) {
  if (free.empty()) fail("no parameter is free; name some with `free`");
  for (const ParameterId p : free) {
    if (std::ranges::count(free, p) > 1)
      fail("{} is listed twice among the free parameters", info(card, p).name);
    if (const ParameterId acting = card.model->acting_parameter(card, p); acting != p)
      fail("{} has no effect in card '{}'; free {} instead", info(card, p).name, card.name,
           info(card, acting).name);
    if (const std::string why = card.model->why_fixed(card, p); !why.empty())
      fail("{} cannot be among `free` with card '{}': {}", info(card, p).name, card.name, why);
  }
}

ModelCard shifted(const ModelCard& card, const ParameterList& parameters, const Vector& shifts) {
  assert(shifts.size() == std::ssize(parameters));
  ModelCard result = card;
  for (Index j = 0; j < shifts.size(); ++j) {
    const ParameterId p = parameters[j];
    result[p] = std::max(card[p] + shifts(j), lowest_valid(card, p, card.w, card.l));
  }
  return result;
}

ModelCard card_at_size(const ModelCard& card, double w, double l) {
  check_complete(card);
  check_size(card, w, l);
  ModelCard sized = card.family ? card.family->at_size(w, l) : card;
  for (ParameterId p = 0; card.family && p < std::ssize(card.as_read); ++p) {
    if (card[p] != card.as_read[p])
      fail("{} of card '{}' depends on the size; change it in the card that card_at_size gives",
           info(card, p).name, card.name);
  }
  sized.name = card.name;
  sized.w = w;
  sized.l = l;
  return sized;
}

double drain_current(const ModelCard& card, double w, double l, const Bias& bias) {
  return drain_currents(card_at_size(card, w, l), {&bias, 1})(0);
}

Vector drain_currents(const ModelCard& card, std::span<const Bias> biases) {
  assert(card.values.size() == card.model->parameters().size());
  Vector currents(std::ssize(biases));
  card.model->currents(card, biases, span_of(currents));
  return currents;
}

CurrentsAndSlopes differentiate(const ModelCard& card, std::span<const Bias> biases,
                                const ParameterList& parameters) {
  CurrentsAndSlopes out{Vector(std::ssize(biases)), Matrix(std::ssize(biases), std::ssize(parameters))};
  card.model->derivatives(card, biases, parameters, span_of(out.currents), span_of(out.slopes));
  return out;
}

}  // namespace waferfit
