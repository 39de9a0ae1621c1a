#include "extraction/restart.hpp"

#include "extraction/curve_fit.hpp"
#include "extraction/first_fit.hpp"
#include "model/cards.hpp"

namespace waferfit {

std::optional<ModelCard> start_from_data(const ModelCard& card, const Curve& curve, const ParameterList& free,
                                         double rms) {
  if (!card.model->find(ParameterRole::threshold) || !card.model->find(ParameterRole::gain) ||
      free.size() > most_free_parameters)
    return std::nullopt;
  FitRecipe recipe = card.model->recipe(card, curve.bias);
  recipe.starts = {{}};
  const ModelCard start = staged_fit(card, curve, recipe, free);
  // The scan also matches the gain, which need not be free.
  ModelCard result = card;
  for (const ParameterId p : free) result[p] = start[p];
  if (!(fit_rms(result, curve) < restart_gain * rms)) return std::nullopt;
  return result;
}

}  // namespace waferfit
