#include "simulation/across_chip.hpp"

#include <set>

#include "model/cards.hpp"
#include "model/fitted_range.hpp"
#include "propagation/model_result.hpp"
#include "propagation/response_tables.hpp"

namespace waferfit {
namespace {

/// The labels that an effect moves: one parameter of every card, unless the user names others.
Names moved_by(const StatisticalModel& model, const Names& named, ParameterRole role, Option option) {
  if (!named.empty()) return named;
  if (model.cards.empty())
    fail<UsageError>("the model has no cards, so name the parameters that this effect moves with `{}`",
                     name_of(option));
  Names labels;
  for (const ModelCard& card : model.cards)
    labels.push_back(fmt::format("{}.{}", card.name, info(card, card.model->with_role(role)).name));
  return labels;
}

void add_shared_effect(StatisticalModel& model, const std::string& effect, const Names& labels,
                       double sigma) {
  Factor factor{effect, Scope::layout, {}, 0.0, effect};
  for (const std::string& label : labels) model.ensure_parameter(label);
  factor.loadings.resize(model.parameters.size());
  for (const std::string& label : labels) factor.loadings[model.ensure_parameter(label)] = sigma;
  model.factors.push_back(factor);
}

/// The size that a card is simulated at: its own, or that of its first output.
double usual_area(const StatisticalModel& model, int card) {
  if (card < 0) return 0.0;
  for (const Performance& p : model.performances()) {
    if (p.card == card && model.cards[card].w == 0.0) return p.w * p.l;
  }
  return model.cards[card].w * model.cards[card].l;
}

/// `size` is σ at the card's usual area, or with `pelgrom` σ·sqrt(area).
void add_own_effect(StatisticalModel& model, const std::string& effect, const Names& labels, double size,
                    bool pelgrom) {
  constexpr double square_micron = 1e-12;
  for (const std::string& label : labels) {
    const int j = model.ensure_parameter(label);
    const double usual = usual_area(model, model.parameters[j].card);
    const double area = pelgrom && usual == 0.0 ? square_micron : usual;
    model.factors.push_back(
        {fmt::format("{}_{}", effect, label), Scope::device,
         to_std((pelgrom ? size / std::sqrt(area) : size) * Vector::Unit(std::ssize(model.parameters), j)),
         area, effect});
  }
}

void add_effects(StatisticalModel& model, const AcrossChipSizes& sizes, Notices& notices) {
  const auto wanted = [&](const std::string& effect, double size) {
    if (size > 0.0 && index_of(effects_of(model), effect) >= 0) {
      notify(notices, "the model's '{}' was replaced", effect);
      drop_effects(model, {effect});
    }
    return size > 0.0;
  };
  const auto lengths = [&] {
    return moved_by(model, sizes.length_parameters, ParameterRole::length_offset, Option::length_parameters);
  };
  if (sizes.vt_matching > 0.0 && std::ranges::any_of(model.factors, [](const Factor& f) {
        return f.scope == Scope::device && f.effect.empty();
      })) {
    notify(notices, "the model has measured mismatch already; Vt matching comes on top of it");
  }
  if (wanted("vt_matching", sizes.vt_matching))
    add_own_effect(
        model, "vt_matching",
        moved_by(model, sizes.threshold_parameters, ParameterRole::threshold, Option::threshold_parameters),
        sizes.vt_matching, true);
  if (wanted("width", sizes.width))
    add_own_effect(
        model, "width",
        moved_by(model, sizes.width_parameters, ParameterRole::width_offset, Option::width_parameters),
        sizes.width, false);
  for (const auto& [effect, sigma] :
       {std::pair("orientation", sizes.orientation), {"distance", sizes.distance}, {"pitch", sizes.pitch}}) {
    if (wanted(effect, sigma)) add_shared_effect(model, effect, lengths(), sigma);
  }
  if (wanted("remainder", sizes.remainder))
    add_own_effect(model, "remainder", lengths(), sizes.remainder, false);
}

}  // namespace

ModelResult add_across_chip(const StatisticalModel& model, const AcrossChipSizes& sizes) {
  check_model(model);
  const std::array all{sizes.vt_matching, sizes.width, sizes.orientation,
                       sizes.distance,    sizes.pitch, sizes.remainder};
  if (!(std::ranges::min(all) >= 0.0 && std::ranges::max(all) > 0.0))
    fail<UsageError>("give the size of one effect at least, and none under 0");
  StatisticalModel extended = model;
  Notices notices;
  add_effects(extended, sizes, notices);
  ModelResult result;
  set_model(result, std::move(extended));
  for (const auto& [key, value] : model.provenance) result.model.provenance["base " + key] = value;
  report(result.diagnostics, Topic::statistics, notices);
  return result;
}

Names effects_of(const StatisticalModel& model) {
  Names effects;
  for (const Factor& factor : model.factors) {
    if (!factor.effect.empty() && index_of(effects, factor.effect) < 0) effects.push_back(factor.effect);
  }
  return effects;
}

void drop_effects(StatisticalModel& model, const Names& effects) {
  std::erase_if(model.factors, [&](const Factor& factor) { return index_of(effects, factor.effect) >= 0; });
}

Names apply_switches(StatisticalModel& model, const std::map<std::string, EffectSetting>& switches) {
  const Names effects = effects_of(model);
  Names references;
  for (const auto& [effect, setting] : switches) {
    if (index_of(effects, effect) < 0)
      fail("`effects`: the model has no '{}' (it has: {}); 'waferfit acv' adds effects{}", excerpt(effect),
           join(effects), suggestion(effect, effects));
    if (setting == EffectSetting::off) drop_effects(model, {effect});
    if (setting == EffectSetting::reference) references.push_back(effect);
    for (Factor& factor : model.factors) {
      if (!same_letters(factor.effect, effect)) continue;
      if (setting == EffectSetting::correlated) factor.scope = Scope::layout;
      if (setting == EffectSetting::uncorrelated) factor.scope = Scope::device;
    }
  }
  return references;
}

std::vector<Instance> read_instances(const TableReader& table, const StatisticalModel& model) {
  Names known = words("name card w l m count sign");
  append(known, effects_of(model));
  append(known, words("orientation distance pitch"));
  for (const std::string& name : table.names()) {
    if (!name.empty() && index_of(known, name) < 0)
      fail("{}: unknown column '{}' (known: {}){}", table.origin(), excerpt(name), join(known),
           suggestion(name, known));
  }
  std::vector<Instance> instances;
  for (const std::string& name : table.unique_texts(table.column("name"))) {
    const std::size_t row = instances.size();
    Instance& one = instances.emplace_back(Instance{
        name, model.cards.empty() ? -1 : card_in_row(table, row, table.find("card"), model.card_names())});
    one.w = table.number_or(row, table.find("w"), one.card < 0 ? 0.0 : model.cards[one.card].w,
                            Dimension::length);
    one.l = table.number_or(row, table.find("l"), one.card < 0 ? 0.0 : model.cards[one.card].l,
                            Dimension::length);
    one.m = table.number_or(row, table.find("m"), 1.0);
    one.sign = table.number_or(row, table.find("sign"), 1.0);
    const double copies = table.number_or(row, table.find("count"), 1.0);
    if (one.m <= 0.0 || copies < 1.0 || copies > 1e4 || copies != std::floor(copies) ||
        std::abs(one.sign) != 1.0)
      table.fail_row(row, "m must be above 0, count a whole number from 1 to 10000, and sign 1 or -1");
    if (one.w < 0.0 || one.l < 0.0 || one.l > longest_plausible_channel ||
        (one.card >= 0 && one.area() == 0.0))
      table.fail_row(row, "w and l must be sizes in metres, such as 120n");
    if (one.card >= 0) check_size(model.cards[one.card], one.w, one.l);
    one.copies = static_cast<int>(copies);
    for (const std::string& effect : effects_of(model)) {
      const std::string group = lower(table.text_or_empty(row, table.find(effect)));
      one.groups[effect] = group.empty() ? "1" : group;
    }
  }
  return instances;
}

void warn_of_sizes(const std::vector<Instance>& instances, const StatisticalModel& model, Notices& notices) {
  std::map<int, std::set<std::string>> outside;
  for (const Instance& instance : instances) {
    if (instance.card < 0) continue;
    for (const std::string& axis : axes_outside(model.cards[instance.card], instance.w, instance.l, {})) {
      if (axis == "w" || axis == "l") outside[instance.card].insert(axis);
    }
  }
  for (const auto& [card, axes] : outside)
    notices.push_back(extrapolation_warning(model.cards[card], {axes.begin(), axes.end()}));
}

double area_scale(const Factor& factor, double area) {
  return factor.area > 0.0 && area > 0.0 ? std::sqrt(factor.area / area) : 1.0;
}

}  // namespace waferfit
