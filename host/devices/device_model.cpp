// What a device model gets without writing it.

#include "waferfit/device_model.hpp"

#include <algorithm>
#include <cassert>

#include "devices/card_text.hpp"
#include "devices/monitors.hpp"
#include "model/cards.hpp"
#include "support/fail.hpp"

namespace waferfit {

DeviceModel::DeviceModel(Description description) : description_(std::move(description)) {
  for (const ParameterList* list : {&description_.usual_free, &description_.selectable}) {
    if (std::ranges::any_of(*list, [&](ParameterId p) { return p < 0 || p >= std::ssize(parameters()); }))
      fail("{} lists a parameter that it does not have", description_.title);
  }
  for (ParameterId p = 0; p < std::ssize(parameters()); ++p) by_name_.emplace(upper(info(p).name), p);
  for (ParameterId p = 0; p < std::ssize(parameters()); ++p) {
    for (const std::string& alias : words(info(p).alias)) by_name_.emplace(upper(alias), p);
  }
}

const ParameterInfo& DeviceModel::info(ParameterId parameter) const {
  assert(parameter >= 0 && parameter < std::ssize(parameters()));
  return parameters()[parameter];
}

std::optional<ParameterId> DeviceModel::find(std::string_view name) const {
  const auto found = by_name_.find(upper(name));
  return found == by_name_.end() ? std::nullopt : std::optional(found->second);
}

std::optional<ParameterId> DeviceModel::find(ParameterRole role) const {
  const auto found = std::ranges::find(parameters(), role, &ParameterInfo::role);
  if (found == parameters().end()) return std::nullopt;
  return static_cast<ParameterId>(found - parameters().begin());
}

ParameterId DeviceModel::named(std::string_view name) const {
  if (const auto parameter = find(name)) return *parameter;
  constexpr std::size_t most_listed = 30;
  const Names known = parameter_names(*this);
  fail("unknown parameter '{}' ({} has {}){}", excerpt(name), description_.title,
       join_some(known, most_listed), suggestion(name, known));
}

ParameterId DeviceModel::with_role(ParameterRole role) const {
  if (const auto parameter = find(role)) return *parameter;
  constexpr std::array roles{"other",         "threshold",    "gain",
                             "length offset", "width offset", "oxide capacitance"};
  fail("{} has no parameter for the {}, which this analysis needs", description_.title,
       roles.at(static_cast<std::size_t>(role)));
}

ModelCard DeviceModel::default_card(Polarity type) const {
  if (weak_from_this().expired()) fail("{} must be made by std::make_shared", description_.title);
  ModelCard card{shared_from_this(), std::string(name_of(type)), type};
  for (const ParameterInfo& parameter : parameters())
    card.values.push_back(parameter.fallback * (parameter.follows_polarity ? sign_of(type) : 1.0));
  complete(card);
  return card;
}

void DeviceModel::complete(ModelCard& /*card*/) const {}

void DeviceModel::derivatives(const ModelCard& card, std::span<const Bias> biases,
                              const ParameterList& parameters, std::span<double> out,
                              std::span<double> slopes) const {
  assert(out.size() == biases.size() && slopes.size() == biases.size() * parameters.size());
  // Near the cube root of double's precision, where rounding and truncation balance.
  constexpr double relative_step = 1e-5;
  currents(card, biases, out);
  Eigen::Map<Matrix> columns(slopes.data(), std::ssize(biases), std::ssize(parameters));
  for (Index j = 0; j < columns.cols(); ++j) {
    const ParameterId p = parameters[j];
    const Vector step = Vector::Constant(1, relative_step * scale_of(card, p));
    const ModelCard up = shifted(card, {p}, step);
    const ModelCard down = shifted(card, {p}, -step);
    columns.col(j) = (drain_currents(up, biases) - drain_currents(down, biases)) / (up[p] - down[p]);
  }
}

double DeviceModel::monitor(const ModelCard& card, Monitor which, const Bias& settings) const {
  return measure_monitor(card, which, settings,
                         [&](const Bias& bias) { return drain_currents(card, {&bias, 1})(0); });
}

void DeviceModel::first_guess(ModelCard& /*card*/, std::span<const Bias> /*biases*/) const {}

FitRecipe DeviceModel::recipe(const ModelCard& /*card*/, std::span<const Bias> biases) const {
  constexpr int first_evaluations = 10;
  FitRecipe recipe{{with_role(ParameterRole::gain), with_role(ParameterRole::threshold)}};
  recipe.stages = {{recipe.candidates, first_evaluations}};
  const Coverage coverage = coverage_of(biases);
  for (ParameterId p = 0; p < std::ssize(parameters()); ++p) {
    // At one size, those with other roles would only stand in for the gain.
    if (info(p).role == ParameterRole::other && reveals(coverage, info(p))) recipe.candidates.push_back(p);
  }
  return recipe;
}

Extent DeviceModel::fit_range(const ModelCard& /*card*/, ParameterId parameter) const {
  return info(parameter).fit;
}

ParameterId DeviceModel::acting_parameter(const ModelCard& /*card*/, ParameterId parameter) const {
  return parameter;
}

ParameterList DeviceModel::variable_parameters(const ModelCard& card, std::span<const Bias> biases) const {
  const Coverage coverage = coverage_of(biases);
  ParameterList variable;
  for (ParameterId listed = 0; listed < std::ssize(parameters()); ++listed) {
    const ParameterId p = acting_parameter(card, listed);
    if ((description_.selectable.empty() || contains(description_.selectable, listed)) &&
        reveals(coverage, info(p)) && !contains(variable, p))
      variable.push_back(p);
  }
  return variable;
}

std::string DeviceModel::why_fixed(const ModelCard& /*card*/, ParameterId /*parameter*/) const { return {}; }

std::string DeviceModel::card_text(const ModelCard& card) const {
  const std::string ending = card_ending();
  return fmt::format(".model {} {} TNOM={}{}\n{}", card.name, name_of(card.type), card.tnom,
                     continued_settings(card, stated_parameters(card)),
                     ending.empty() ? "" : fmt::format("+ {}\n", ending));
}

void DeviceModel::read_other_settings(ModelCard& /*card*/, const CardSettings& settings,
                                      Names& /*warnings*/) const {
  for (const auto& [name, setting] : settings.by_name) {
    if (!find(name) && name != "tnom")
      fail("{}: unknown parameter '{}'{}", setting.place, excerpt(upper(name)),
           suggestion(name, parameter_names(*this)));
  }
}

std::string DeviceModel::cards_heading() const { return description_.title + " cards, written by waferfit."; }

std::string DeviceModel::subcircuit_body(const ModelCard& /*card*/, const std::string& /*name*/,
                                         Simulator /*simulator*/, const Names& /*values*/) const {
  fail("{} has no text for this simulator; a device model gives it in subcircuit_body", description_.title);
}

Names DeviceModel::subcircuit_notes(const ModelCard& /*card*/, Simulator /*simulator*/) const { return {}; }

ModelCard DeviceModel::verilog_a_card(const ModelCard& card) const {
  if (!description_.source)
    fail(
        "{} has no Verilog-A for circuits; export it for ngspice without `verilog_a`, which VACASK includes "
        "with lang=ngspice",
        description_.title);
  return card;
}

}  // namespace waferfit
