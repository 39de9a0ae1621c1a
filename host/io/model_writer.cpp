#include <algorithm>

#include "devices/built_in.hpp"
#include "io/json.hpp"
#include "io/model_format.hpp"
#include "model/cards.hpp"
#include "model/fitted_range.hpp"
#include "model/model_algebra.hpp"
#include "waferfit/statistical_model.hpp"

namespace waferfit {
namespace {

Json card_json(const ModelCard& card) {
  Json values = Json::object();
  for (const ParameterId p : stated_parameters(card)) values[info(card, p).name] = card[p];
  Json json{{"name", card.name}, {"type", name_of(card.type)}, {"w", card.w},
            {"l", card.l},       {"tnom", card.tnom},          {"values", values}};
  if (card.model != default_device_model()) json["device_model"] = card.model->description().name;
  if (card.origin) {
    json["library"] = {
        {"path", card.origin->path}, {"device", card.origin->device}, {"scale", card.origin->scale}};
    if (!card.origin->section.empty()) json["library"]["section"] = card.origin->section;
  }
  if (!card.fitted_on) return json;
  for (const RangeAxis& axis : range_axes) {
    const Extent extent = (*card.fitted_on).*axis.extent;
    json["fitted_on"][axis.name] = {extent.low, extent.high};
  }
  return json;
}

/// The Verilog-A of each model that has some, so that the file needs no other.
Json sources_json(const StatisticalModel& model) {
  Json sources = Json::object();
  for (const ModelCard& card : model.cards) {
    const DeviceModel::Description& about = card.model->description();
    if (!about.source) continue;
    const Json source{{"main", about.source->main}, {"files", about.source->files}};
    if (sources.contains(about.name) && sources[about.name] != source)
      fail("two different device models are named '{}'; rename one module", excerpt(about.name));
    sources[about.name] = source;
  }
  return sources;
}

int oldest_version_for(const StatisticalModel& model) {
  return std::ranges::any_of(model.cards,
                             [](const ModelCard& card) {
                               return card.fitted_on || card.origin || card.model != default_device_model();
                             })
             ? 2
             : 1;
}

Json factor_json(const Factor& factor, const Names& labels) {
  Json json{{"name", factor.name}, {"scope", name_of(factor.scope)}};
  if (factor.area > 0.0) json["area"] = factor.area;
  if (!factor.effect.empty()) json["effect"] = factor.effect;
  Json& loadings = json["loadings"] = Json::object();
  for (std::size_t i = 0; i < factor.loadings.size(); ++i) {
    if (factor.loadings[i] != 0.0) loadings[labels[i]] = factor.loadings[i];
  }
  return json;
}

Json pattern_json(const Pattern& pattern) {
  Json sites = Json::array();
  for (const PatternSite& site : pattern.sites) {
    Json& json = sites.emplace_back(Json{{"x", site.x}, {"y", site.y}});
    if (!site.label.empty()) json = {{"label", site.label}};
    if (site.weight != 1.0) json["weight"] = site.weight;
    json["shift"] = site.shift;
  }
  return {
      {"name", pattern.name}, {"scope", name_of(pattern.scope)}, {"terms", pattern.terms}, {"sites", sites}};
}

Json response_json(const DeviceOutputs& spec, const StatisticalModel& model) {
  Json outputs = Json::array();
  for (const Performance& p : spec.performances) {
    Json& json = outputs.emplace_back(Json{{"name", p.name},
                                           {"card", model.cards[p.card].name},
                                           {"monitor", monitor_names()[static_cast<std::size_t>(p.monitor)]},
                                           {"vg", p.bias.vg},
                                           {"vd", p.bias.vd},
                                           {"vs", p.bias.vs},
                                           {"vb", p.bias.vb},
                                           {"temp", p.bias.temp}});
    if (p.w > 0.0) json.update({{"w", p.w}, {"l", p.l}});
  }
  // Version 1 named this kind after the one device model that it had.
  const bool all_default =
      std::ranges::count(model.cards, default_device_model(), &ModelCard::model) == std::ssize(model.cards);
  return {{"kind", all_default ? default_device_model()->description().name : "devices"},
          {"outputs", outputs}};
}

Json response_json(const SurfaceOutputs& spec, const StatisticalModel& /*model*/) {
  Json outputs = Json::array();
  for (const Polynomial& p : spec.polynomials) {
    Json& json = outputs.emplace_back(Json{{"name", p.name}, {"constant", p.constant}, {"linear", p.linear}});
    if (!p.quadratic.empty()) json["quadratic"] = p.quadratic;
  }
  return {{"kind", "surface"}, {"outputs", outputs}};
}

Json response_json(const DeckOutputs& spec, const StatisticalModel& /*model*/) {
  return {{"kind", "ngspice"}, {"outputs", spec.outputs}, {"path", spec.path}, {"deck", spec.text}};
}

}  // namespace

std::string format_model(const StatisticalModel& model) {
  check_model(model);
  Json json{
      {"format", "waferfit-model"}, {"version", oldest_version_for(model)}, {"provenance", model.provenance}};
  for (const char* list : {"cards", "parameters", "factors", "patterns"}) json[list] = Json::array();
  for (const ModelCard& card : model.cards) json["cards"].push_back(card_json(card));
  for (const ModelParameter& p : model.parameters) {
    json["parameters"].push_back(p.card < 0 ? Json{{"name", p.name}, {"nominal", p.nominal}}
                                            : Json{{"name", p.name}, {"card", model.cards[p.card].name}});
  }
  const Names labels = model.labels();
  for (const Factor& factor : model.factors) json["factors"].push_back(factor_json(factor, labels));
  for (const Pattern& pattern : model.patterns) json["patterns"].push_back(pattern_json(pattern));
  json["response"] = std::visit([&](const auto& spec) { return response_json(spec, model); }, model.response);
  if (const Json sources = sources_json(model); !sources.empty()) json["device_models"] = sources;
  return format_json(json);
}

}  // namespace waferfit
