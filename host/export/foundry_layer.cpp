#include "export/foundry_layer.hpp"

#include "text/spice_text.hpp"

namespace waferfit {
namespace {

int nearest_card(const std::vector<ModelCard>& cards, const CardOrigin& origin, double w, double l) {
  const auto distance = [&](const ModelCard& card) {
    return card.origin == origin ? std::hypot(std::log(card.w / w), std::log(card.l / l)) : infinity;
  };
  return static_cast<int>(std::ranges::min_element(cards, {}, distance) - cards.begin());
}

ModelCard moved_like(const ModelCard& fitted, const ModelCard& family, double w, double l) {
  const ModelCard before = card_at_size(family, fitted.w, fitted.l);
  ModelCard card = card_at_size(family, w, l);
  for (const ParameterId p : stated_parameters(fitted)) {
    if (fitted[p] != before[p]) state(card, p, card[p] + (fitted[p] - before[p]));
  }
  card.name = card_name(fitted.name.substr(0, fitted.name.rfind(card_name("", fitted.w, fitted.l))), w, l);
  card.fitted_on = fitted.fitted_on;
  return card;
}

void vary_like(StatisticalModel& model, int fitted, int added) {
  const std::size_t count = model.parameters.size();
  for (std::size_t j = 0; j < count; ++j) {
    if (model.parameters[j].card != fitted) continue;
    const std::string name = model.parameters[j].name;
    model.parameters.push_back({name, added, model.cards[added][name]});
    for (Factor& factor : model.factors) factor.loadings.push_back(factor.loadings[j]);
    for (Pattern& pattern : model.patterns) {
      for (PatternSite& site : pattern.sites) site.shift.push_back(site.shift[j]);
    }
  }
}

std::vector<CardOrigin> origins_of(const std::vector<ModelCard>& cards) {
  std::vector<CardOrigin> origins;
  for (const ModelCard& card : cards) {
    if (card.origin && std::ranges::count(origins, *card.origin) == 0) origins.push_back(*card.origin);
  }
  return origins;
}

}  // namespace

void add_library_sizes(StatisticalModel& model, const std::vector<std::pair<double, double>>& sizes) {
  if (sizes.empty()) return;
  for (const auto& [w, l] : sizes) {
    if (!(w > 0.0 && l > 0.0)) fail<UsageError>("`sizes` must be above 0");
  }
  const std::vector<ModelCard> fitted = model.cards;
  if (origins_of(fitted).empty())
    fail("`sizes` needs cards from a foundry's library; any other card takes its size on the instance");
  for (const CardOrigin& origin : origins_of(fitted)) {
    Diagnostics told_when_fitted;
    const DeviceModelPointer& device_model = fitted[nearest_card(fitted, origin, 1.0, 1.0)].model;
    const ModelCard family =
        read_model_cards(origin.path, told_when_fitted, {origin.device}, device_model, origin.section).front();
    for (const auto& [w, l] : sizes) {
      const ModelCard& closest = model.cards[nearest_card(model.cards, origin, w, l)];
      if (card_name("", closest.w, closest.l) == card_name("", w, l)) continue;
      const int nearest = nearest_card(fitted, origin, w, l);
      model.cards.push_back(moved_like(fitted[nearest], family, w, l));
      vary_like(model, nearest, static_cast<int>(model.cards.size()) - 1);
    }
  }
}

std::string foundry_layer(const LibraryContents& contents, Notices& notices) {
  const std::vector<CardOrigin> origins = origins_of(contents.model.cards);
  if (origins.empty()) return {};
  Names loads;
  for (const CardOrigin& origin : origins) {
    if (index_of(spice_names(contents.model.card_names()), origin.device) >= 0) {
      notify(notices, "layer.lib is left out, since the foundry's library has a device '{}' of its own",
             excerpt(origin.device));
      return {};
    }
    const std::string path = join(words(printable(origin.path), "\""), "");
    Names lines;
    for (const std::string& section : words(origin.section, ", ")) notify(lines, ".lib \"{}\" {}\n", path, printable(section));
    if (lines.empty()) notify(lines, ".include \"{}\"\n", path);
    std::ranges::copy_if(lines, std::back_inserter(loads), [&](const auto& line) { return index_of(loads, line) < 0; });
  }
  std::string text = library_header(
      contents, {"Use this in place of the foundry's library. Each section loads that, with all of its devices, "
                 "and then the same section of models.lib. Sizes may be in its unit, or in metres."});
  for (const LibrarySection& section : contents.sections)
    text += contents.syntax.section(section.name, fmt::format("{}.lib models.lib {}\n.param wf_scale={}\n", join(loads, ""),
                                                              section.name, origins.front().scale));
  return text;
}

}  // namespace waferfit
