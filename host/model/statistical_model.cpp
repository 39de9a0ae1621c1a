#include "waferfit/statistical_model.hpp"

#include "model/model_algebra.hpp"
#include "support/fail.hpp"

namespace waferfit {

std::string_view name_of(Scope scope) { return scope_names()[static_cast<std::size_t>(scope)]; }

std::string StatisticalModel::label(std::size_t parameter) const {
  const ModelParameter& p = parameters.at(parameter);
  if (p.card >= std::ssize(cards))
    fail("'{}' is of card number {}, which the model lacks", excerpt(p.name), p.card);
  return p.card < 0 ? p.name : cards[p.card].name + "." + p.name;
}

Names StatisticalModel::labels() const {
  Names names;
  for (std::size_t i = 0; i < parameters.size(); ++i) names.push_back(label(i));
  return names;
}

Names StatisticalModel::card_names() const { return names_of(cards); }

const std::vector<Performance>& StatisticalModel::performances() const {
  static const std::vector<Performance> none;
  const auto* devices = std::get_if<DeviceOutputs>(&response);
  return devices == nullptr ? none : devices->performances;
}

Names StatisticalModel::outputs() const {
  if (const auto* deck = std::get_if<DeckOutputs>(&response)) return deck->outputs;
  Names names;
  for (const Performance& performance : performances()) names.push_back(performance.name);
  if (const auto* surface = std::get_if<SurfaceOutputs>(&response)) {
    for (const Polynomial& polynomial : surface->polynomials) names.push_back(polynomial.name);
  }
  return names;
}

int StatisticalModel::ensure_parameter(std::string_view wanted) {
  const Names known = labels();
  if (const int index = index_of(known, wanted); index >= 0) return index;
  const std::size_t dot = wanted.rfind('.');
  const bool bare = dot == std::string_view::npos;
  const int card = bare ? (cards.size() == 1 ? 0 : -1) : index_of(card_names(), wanted.substr(0, dot));
  if (card < 0) {
    const std::string choices = cards.empty()
                                    ? "the parameters are " + join_some(known)
                                    : "write CARD.PARAMETER; the cards are " + join_some(card_names());
    fail("unknown parameter '{}' ({}){}", excerpt(wanted), choices, suggestion(wanted, known));
  }
  const ParameterId p = cards[card].model->named(wanted.substr(bare ? 0 : dot + 1));
  const std::string& name = info(cards[card], p).name;
  if (const int index = index_of(known, cards[card].name + "." + name); index >= 0) return index;
  parameters.push_back({name, card, cards[card][p]});
  for (Factor& factor : factors) factor.loadings.push_back(0.0);
  for (Pattern& pattern : patterns) {
    for (PatternSite& site : pattern.sites) site.shift.push_back(0.0);
  }
  return static_cast<int>(parameters.size()) - 1;
}

}  // namespace waferfit
