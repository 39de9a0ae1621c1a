// What a model that a caller has built in memory must satisfy before any analysis indexes into it.

#include <algorithm>

#include "model/cards.hpp"
#include "model/model_algebra.hpp"
#include "support/fail.hpp"

namespace waferfit {
namespace {

void check_numbers(const std::vector<double>& numbers, const StatisticalModel& model,
                   const std::string& owner) {
  if (numbers.size() != model.parameters.size())
    fail("'{}' has {} where the model has {}", excerpt(owner), counted(numbers.size(), "number"),
         counted(model.parameters.size(), "parameter"));
  if (!std::ranges::all_of(numbers, [](double number) { return std::isfinite(number); }))
    fail("'{}' has a number that is not finite", excerpt(owner));
}

const ModelCard& card_of(const StatisticalModel& model, int card, const std::string& owner) {
  if (card < 0 || card >= std::ssize(model.cards))
    fail("'{}' is of card number {}, but the model has {}", excerpt(owner), card,
         counted(model.cards.size(), "card"));
  return model.cards[card];
}

void check_cards_and_outputs(const StatisticalModel& model) {
  for (const ModelCard& card : model.cards) {
    check_card(card);
    if (card.family)
      fail("card '{}' is a library's for any size; a statistical model needs it at one", card.name);
  }
  for (const ModelParameter& p : model.parameters) {
    if (card_of(model, p.card, p.name)[p.name] != p.nominal)
      fail("the nominal value of '{}' is not its card's; change both", excerpt(p.name));
  }
  for (const Performance& p : model.performances()) {
    const ModelCard& card = card_of(model, p.card, p.name);
    check_size(card, p.w > 0.0 ? p.w : card.w, p.l > 0.0 ? p.l : card.l);
  }
}

void check_surface(const StatisticalModel& model, const SurfaceOutputs& surface) {
  for (const Polynomial& polynomial : surface.polynomials) {
    check_numbers(polynomial.linear, model, polynomial.name);
    const bool curved = !surface.polynomials[0].quadratic.empty();
    if (polynomial.quadratic.size() != (curved ? model.parameters.size() : 0))
      fail("'{}' needs a quadratic row for each parameter, as all outputs do or none",
           excerpt(polynomial.name));
    for (const std::vector<double>& row : polynomial.quadratic) check_numbers(row, model, polynomial.name);
  }
}

}  // namespace

void check_complete(const ModelCard& card) {
  if (!card.model || card.values.size() != card.model->parameters().size() ||
      card.stated.size() != card.as_read.size() ||
      (!card.stated.empty() && card.stated.size() != card.values.size()))
    fail("card '{}' lacks its device model or some of its values; start from the model's default card",
         excerpt(card.name));
}

void check_card(const ModelCard& card) {
  check_complete(card);
  for (ParameterId p = 0; p < std::ssize(card.values); ++p) {
    if (!std::isfinite(card[p])) fail("card '{}': {} is not finite", excerpt(card.name), info(card, p).name);
  }
}

void check_model(const StatisticalModel& model) {
  if (std::holds_alternative<DeviceOutputs>(model.response)) {
    check_cards_and_outputs(model);
  } else if (!model.cards.empty() ||
             std::ranges::any_of(model.parameters, [](const ModelParameter& p) { return p.card >= 0; })) {
    fail("a model of a surface or a deck has no cards");
  }
  if (const auto* surface = std::get_if<SurfaceOutputs>(&model.response)) check_surface(model, *surface);
  for (const Factor& factor : model.factors) {
    check_numbers(factor.loadings, model, factor.name);
    if (!std::isfinite(factor.area) || factor.area < 0.0)
      fail("the area of '{}' must be 0 or more", excerpt(factor.name));
  }
  for (const Pattern& pattern : model.patterns) {
    if (pattern.sites.empty() ||
        std::ranges::any_of(pattern.sites, [](const PatternSite& site) { return !(site.weight > 0.0); }))
      fail("pattern '{}' needs sites, each with a weight above 0", excerpt(pattern.name));
    for (const PatternSite& site : pattern.sites) check_numbers(site.shift, model, pattern.name);
  }
}

}  // namespace waferfit
