#include "devices/verilog_a/module_model.hpp"

#include <algorithm>

#include "devices/card_text.hpp"
#include "devices/verilog_a/parser.hpp"
#include "model/cards.hpp"
#include "runtime/engines.hpp"

namespace waferfit {
namespace verilog_a {
namespace {

/// An end of a range may itself be forbidden, so fits and samples stay this share of a value's size inside.
constexpr double range_margin = 1e-6;
/// Stands in for a default of infinity, which no card can state.
constexpr double largest_value = 1e300;
/// Cards are compared this far from their nominal temperature, where temperature coefficients show.
constexpr double warmer_by = 50.0;

double storable(double value) {
  return std::isnan(value) ? 0.0 : std::clamp(value, -largest_value, largest_value);
}

ParameterInfo describe_parameter(const ParameterDeclaration& declared, const ParameterValue& usual) {
  ParameterInfo about{upper(declared.name), std::string(declared.unit), storable(usual.value)};
  about.typical = about.fallback != 0.0 ? std::abs(about.fallback) : 1.0;
  const double margin = about.fallback == usual.range.low ? 0.0 : range_margin * about.typical;
  about.fit = {usual.range.low + margin, usual.range.high - margin};
  if (!(about.fit.low < about.fit.high)) about.fit = usual.range;
  about.lowest = about.fit.low;
  for (const std::string_view alias : declared.aliases) about.alias += upper(alias) + " ";
  about.integer = declared.integer;
  about.of_instance = declared.of_instance;
  return about;
}

DeviceModel::Description describe_module(const Binding& binding, const Conventions& conventions) {
  const Module& module = *binding.module;
  DeviceModel::Description description{conventions.name, conventions.title, {}, {}};
  if (!conventions.built_in) description.source = module.source;
  const std::vector<ParameterValue> usual =
      parameter_values(module, {std::vector<std::optional<double>>(module.parameters.size())});
  std::vector<ParameterInfo>& parameters = description.parameters;
  for (const int p : binding.declared_as)
    parameters.push_back(describe_parameter(module.parameters[p], usual[p]));
  const auto listed = [&](const std::string& names) {
    ParameterList list;
    for (const std::string& name : words(names)) {
      const auto found = std::ranges::find(parameters, upper(name), &ParameterInfo::name);
      if (found != parameters.end() && !found->integer)
        list.push_back(static_cast<ParameterId>(found - parameters.begin()));
    }
    return list;
  };
  for (const auto& [names, role] : {std::pair(conventions.thresholds, ParameterRole::threshold),
                                    std::pair(conventions.gains, ParameterRole::gain)}) {
    if (const ParameterList found = listed(names); !found.empty()) parameters[found.front()].role = role;
  }
  for (const Conventions::Limit& limit : conventions.limits) {
    for (const ParameterId p : listed(limit.parameter)) {
      parameters[p].fit = limit.fit;
      parameters[p].needs = limit.needs;
    }
  }
  description.usual_free = listed(conventions.usual_free);
  description.selectable = listed(conventions.selectable);
  return description;
}

}  // namespace

ModuleModel::ModuleModel(Binding binding, Conventions conventions)
    : DeviceModel(describe_module(binding, conventions)),
      binding_(std::move(binding)),
      conventions_(std::move(conventions)) {}

void ModuleModel::complete(ModelCard& card) const {
  if (card.stated.empty()) {
    card.stated.resize(card.values.size());
    card.as_read = card.values;
  }
  const std::vector<ParameterValue> values = parameter_values(*binding_.module, binding_.instance_of(card));
  for (ParameterId p = 0; p < std::ssize(card.values); ++p) {
    card.stated[p] = is_stated(card, p) ? 1 : 0;
    card[p] = storable(values[binding_.declared_as[p]].value);
  }
  card.as_read = card.values;
}

void ModuleModel::currents(const ModelCard& card, std::span<const Bias> biases, std::span<double> out) const {
  std::vector<double> results;
  compiled_.evaluate(card, {{}, {}, {&biases, 1}}, shared_cpu_engine(), results);
  std::ranges::copy(results, out.begin());
}

void ModuleModel::derivatives(const ModelCard& card, std::span<const Bias> biases,
                              const ParameterList& parameters, std::span<double> out,
                              std::span<double> slopes) const {
  std::vector<double> results;
  compiled_.evaluate(card, {parameters, to_std(values_of(card, parameters)), {&biases, 1}, true},
                     shared_cpu_engine(), results);
  const std::size_t width = 1 + parameters.size();
  for (std::size_t i = 0; i < biases.size(); ++i) {
    out[i] = results[i * width];
    for (std::size_t j = 1; j < width; ++j) slopes[(j - 1) * biases.size() + i] = results[i * width + j];
  }
}

FitRecipe ModuleModel::recipe(const ModelCard& card, std::span<const Bias> biases) const {
  constexpr int first_evaluations = 10;
  FitRecipe recipe;
  for (const ParameterRole role : {ParameterRole::gain, ParameterRole::threshold}) {
    if (const auto parameter = find(role)) recipe.candidates.push_back(*parameter);
  }
  if (!recipe.candidates.empty()) recipe.stages = {{recipe.candidates, first_evaluations}};
  Names left_out;
  for (const ParameterId p : variable_parameters(card, biases)) {
    if (contains(recipe.candidates, p)) continue;
    if (recipe.candidates.size() < most_free_parameters) {
      recipe.candidates.push_back(p);
    } else {
      left_out.push_back(info(p).name);
    }
  }
  if (recipe.candidates.empty())
    fail("no parameter of {} changes the current at the measured biases", description().title);
  if (!left_out.empty() && description().selectable.empty())
    notify(recipe.warnings, "{}: only {} parameters are fitted, and {} keep their defaults; give a card",
           card.name, most_free_parameters, join_some(left_out, 3));
  return recipe;
}

/// In a bin, the value is only the first term of P + LP/L + WP/W + PP/(W·L), and may be anything.
Extent ModuleModel::fit_range(const ModelCard& card, ParameterId parameter) const {
  const bool is_binned = std::ranges::any_of(std::string_view("LWP"), [&](char prefix) {
    const std::optional<ParameterId> term = find(prefix + info(parameter).name);
    return term && card[*term] != 0.0;
  });
  return is_binned && description().source == std::nullopt ? ParameterInfo{}.fit : info(parameter).fit;
}

bool ModuleModel::has_effect(const ModelCard& card, ParameterId parameter) const {
  return compiled_.compile(card, {parameter}, true, card.tnom + warmer_by)->program.has_slope(0);
}

bool ModuleModel::is_worked_out(const ModelCard& card, ParameterId parameter) const {
  return !is_stated(card, parameter) &&
         compiled_.compile(card, {}, false, card.tnom)->was_asked[binding_.declared_as[parameter]] != 0;
}

ParameterId ModuleModel::acting_parameter(const ModelCard& card, ParameterId parameter) const {
  for (const auto& [usual, other] : conventions_.alternatives) {
    if (find(usual) != parameter) continue;
    const std::optional<ParameterId> alternative = find(other);
    if (alternative && !has_effect(card, parameter) && has_effect(card, *alternative)) return *alternative;
  }
  return parameter;
}

std::string ModuleModel::why_fixed(const ModelCard& card, ParameterId parameter) const {
  if (info(parameter).integer) return "it is a whole number";
  if (is_worked_out(card, parameter))
    return "the model works it out for itself unless the card states it, so state it there";
  return has_effect(card, parameter) ? "" : "it has no effect on the drain current";
}

/// Several are tried in one program. One that leads the model astray when it varies, as a switch that is
/// declared real does, is found by halving.
void ModuleModel::add_those_that_act(const ModelCard& card, std::span<const Bias> biases,
                                     const ParameterList& tried, ParameterList& acting) const {
  constexpr std::size_t most_at_once = 32;
  std::optional<Matrix> slopes;
  try {
    if (tried.size() <= most_at_once) slopes = differentiate(card, biases, tried).slopes;
  } catch (const Error&) {
    slopes.reset();
  }
  if (slopes && slopes->allFinite()) {
    for (Index j = 0; j < slopes->cols(); ++j) {
      if (slopes->col(j).any()) acting.push_back(tried[j]);
    }
  } else if (tried.size() > 1) {
    const auto middle = tried.begin() + std::ssize(tried) / 2;
    add_those_that_act(card, biases, {tried.begin(), middle}, acting);
    add_those_that_act(card, biases, {middle, tried.end()}, acting);
  }
}

ParameterList ModuleModel::variable_parameters(const ModelCard& card, std::span<const Bias> biases) const {
  // A large model's parameters that are 0 are scaling terms and effects that the card does not use.
  constexpr std::size_t small_model = 40;
  const Coverage coverage = coverage_of(biases);
  const ParameterList& listed = description().selectable;
  ParameterList tried;
  for (const ParameterId p : listed) tried.push_back(acting_parameter(card, p));
  for (ParameterId p = 0; listed.empty() && p < std::ssize(card.values); ++p) {
    const bool is_condition =
        info(p).of_instance || index_of(words("TNOM TEMP TREF DTEMP M"), info(p).name) >= 0;
    if (!info(p).integer && !is_condition && (card[p] != 0.0 || card.values.size() <= small_model))
      tried.push_back(p);
  }
  std::erase_if(tried, [&](ParameterId p) { return !reveals(coverage, info(p)) || is_worked_out(card, p); });
  const Vector usual = drain_currents(card, biases);
  std::vector<Bias> solved;
  for (Index i = 0; i < usual.size(); ++i) {
    if (std::isfinite(usual(i))) solved.push_back(biases[i]);
  }
  ParameterList acting;
  add_those_that_act(card, solved, tried, acting);
  return acting;
}

std::string ModuleModel::card_text(const ModelCard& card) const {
  // Only waferfit mirrors a module that has no such parameter, and a simulator would refuse the word.
  const bool needs_type = binding_.polarity >= 0 || card.type == Polarity::pmos;
  return fmt::format(".model {} {}{}{}\n", card.name, binding_.module->name,
                     needs_type ? fmt::format(" TYPE={}", sign_of(card.type)) : "",
                     continued_settings(card, stated_parameters(card)));
}

}  // namespace verilog_a

DeviceModelPointer verilog_a_model(const ModelSource& source) {
  verilog_a::Binding binding(verilog_a::parse_module(source));
  const verilog_a::Conventions conventions = verilog_a::conventions_for(binding.module->name);
  return std::make_shared<const verilog_a::ModuleModel>(std::move(binding), conventions);
}

}  // namespace waferfit
