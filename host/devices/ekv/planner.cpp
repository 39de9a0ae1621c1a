#include "devices/ekv/planner.hpp"

#include "core/physics.hpp"
#include "devices/ekv/parameters.hpp"
#include "devices/ekv/recipe.hpp"
#include "model/cards.hpp"

namespace waferfit::ekv {
namespace {

class EkvPlanner final : public CardPlanner {
 public:
  [[nodiscard]] bool plans_one_size() const override { return false; }
  [[nodiscard]] ParameterId oxide(const DeviceModel& /*model*/) const override { return cox; }
  void set_oxide(ModelCard& card, double thickness) const override {
    card[cox] = core::oxide_permittivity / thickness;
  }

  [[nodiscard]] CardPlan plan(ModelCard& card, const Survey& survey) const override {
    const Extent lengths = extent_of(survey.sizes, &DrawnSize::l);
    const Extent widths = extent_of(survey.sizes, &DrawnSize::w);
    if (survey.sizes.size() > 1) {
      // A long device says little of the short-channel effects, so they start from the shortest's guesses.
      ModelCard shortest = card_at_size(card, widths.high, lengths.low);
      first_guess(shortest, {});
      for (const Id p : {ucrit, xj, leta}) card[p] = shortest[p];
      card[lambda] = info(card, lambda).fallback;
      card[lk] = 2.0 * lengths.low;
    }
    CardPlan plan;
    const auto add = [&](Id p, Extent range, double spread, const std::string& why_held = {}) {
      const std::string hidden =
          why_held.empty() ? why_hidden(survey.coverage, info(card, p).needs) : why_held;
      if (hidden.empty()) {
        plan.variables.push_back({p, range, spread, info(card, p).logarithmic || p == lk});
      } else {
        plan.held.push_back({p, hidden});
      }
    };
    // An offset may take or add this share of the smallest drawn size.
    constexpr double largest_offset = 0.6;
    const ModelCard smallest = card_at_size(card, widths.low, (1.0 - largest_offset) * lengths.low);
    for (const Id p : {vto, kp, ucrit, lambda, gamma, theta, leta, xj, tcv, bex, ucex})
      add(p, fit_range(smallest, p), info(card, p).logarithmic ? 2.0 : 2.0 * scale_of(card, p));
    add(phi, info(card, phi).fit, 0.3, why_hidden(survey.coverage, {.body_voltages = true}));
    const std::string one_length = lengths.low == lengths.high ? "the card is for one length" : "";
    const std::string one_width = widths.low == widths.high ? "the card is for one width" : "";
    add(dl, {-largest_offset * lengths.low, largest_offset * lengths.low}, 0.3 * lengths.low, one_length);
    // The reverse short-channel effect raises the threshold by up to 2 Q0 / COX.
    add(q0, {-card[cox] * survey.supply, card[cox] * survey.supply}, 0.2 * card[cox], one_length);
    add(lk, info(card, lk).fit, 1.0, one_length);
    add(dw, {-largest_offset * widths.low, largest_offset * widths.low}, 0.3 * widths.low, one_width);
    add(weta, info(card, weta).fit, 0.5, one_width);

    ParameterList all;
    for (const CardPlan::Variable& variable : plan.variables) all.push_back(variable.id);
    const DrawnSize& largest = survey.sizes.front();
    constexpr double any = ParameterInfo::unbounded;
    if (survey.sizes.size() > 1) {
      plan.stages = {{{vto, kp, dl, q0, lk, leta, ucrit, lambda}, {.w = {0.4 * largest.w, any}}},
                     {{dw, weta}, {.l = {0.4 * largest.l, any}}}};
    }
    plan.stages.push_back({all});
    return plan;
  }
};

}  // namespace

const CardPlanner& planner() {
  static const EkvPlanner one;
  return one;
}

}  // namespace waferfit::ekv
