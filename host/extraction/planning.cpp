#include "extraction/planning.hpp"

#include "extraction/curve_features.hpp"
#include "extraction/first_fit.hpp"
#include "model/bias.hpp"
#include "model/cards.hpp"
#include "support/fail.hpp"

namespace waferfit {
namespace {

/// Re-centring moves at most this many parameters, so that the card keeps its character.
constexpr std::size_t most_recentred = 6;
/// It chooses among so many of the most telling.
constexpr std::size_t most_recentring_candidates = 48;

Survey survey_of(const std::vector<SizeToFit>& sizes) {
  Survey survey{{}, {}, 0.0, {infinity, -infinity}};
  for (const auto& [card, curve] : sizes) {
    survey.sizes.push_back({card.w, card.l});
    const Coverage own = coverage_of(curve.bias);
    for (const auto setting : {&Coverage::drain_voltages, &Coverage::gate_voltages, &Coverage::body_voltages,
                               &Coverage::temperatures})
      survey.coverage.*setting |= own.*setting;
    for (const Bias& bias : curve.bias) {
      survey.supply = std::max({survey.supply, std::abs(bias.vg - bias.vs), std::abs(bias.vd - bias.vs)});
      survey.celsius = {std::min(survey.celsius.low, bias.temp), std::max(survey.celsius.high, bias.temp)};
    }
    // The coldest curve that leaks, so that warmer ones only add to it.
    for (const Curve& part : survey.leakage ? std::vector<Curve>{} : by_temperature(curve)) {
      const std::optional<int> point = leakiest_point(part, card.type, noise_of(part, card.type));
      if (point && !survey.leakage)
        survey.leakage = {survey.sizes.back(), part.bias[*point], std::abs(part.current(*point))};
    }
  }
  survey.coverage.temperatures |= survey.celsius.high - survey.celsius.low > one_temperature_span;
  return survey;
}

/// The curve at the temperature that is nearest to the card's.
Curve at_nominal_temperature(const SizeToFit& size) {
  return std::ranges::min(by_temperature(size.curve), {},
                          [&](const Curve& part) { return std::abs(part.bias[0].temp - size.card.tnom); });
}

/// For a parameter of which nothing is known but its value.
CardPlan::Variable plain_variable(const std::vector<SizeToFit>& sizes, ParameterId parameter) {
  const ModelCard& card = sizes.front().card;
  const ParameterInfo& about = info(card, parameter);
  const bool by_factors =
      (about.logarithmic || about.role == ParameterRole::gain) &&
      std::ranges::all_of(sizes, [&](const SizeToFit& s) { return s.card[parameter] > 0.0; });
  return {parameter, fit_bounds(card, parameter), by_factors ? 1.0 : scale_of(card, parameter), by_factors};
}

CardPlan plain_plan(const std::vector<SizeToFit>& sizes, const ParameterList& parameters,
                    std::size_t most_chosen) {
  CardPlan plan;
  for (const ParameterId p : parameters) plan.variables.push_back(plain_variable(sizes, p));
  plan.stages.push_back({parameters, {}, false, most_chosen});
  return plan;
}

CardPlan recentring_plan(const std::vector<SizeToFit>& sizes) {
  const auto& [card, curve] =
      *std::ranges::max_element(sizes, {}, [](const SizeToFit& s) { return s.curve.bias.size(); });
  ParameterList candidates = card.model->variable_parameters(card, thin_curve(curve, 200).bias);
  std::ranges::stable_partition(candidates,
                                [&](ParameterId p) { return info(card, p).role != ParameterRole::other; });
  if (candidates.empty())
    fail("card '{}' has no parameter to re-centre it with; name some in a `recipe`", excerpt(card.name));
  candidates.resize(std::min(candidates.size(), most_recentring_candidates));
  return plain_plan(sizes, candidates, most_recentred);
}

/// The recipe's settings for a polarity, those for it alone last.
std::vector<Recipe::Setting> settings_for(const CardOptions& options, Polarity type) {
  std::vector<Recipe::Setting> settings =
      options.recipe ? options.recipe->settings : std::vector<Recipe::Setting>{};
  std::erase_if(settings,
                [&](const Recipe::Setting& setting) { return setting.type.value_or(type) != type; });
  std::ranges::stable_partition(settings, [](const Recipe::Setting& setting) { return !setting.type; });
  return settings;
}

void check_named(const DeviceModel& model, const std::string& name, const std::string& place) {
  try {
    std::ignore = model.named(name);
  } catch (const Error& error) {
    fail("{}: {}", place, error.what());
  }
}

void set_starts(ModelCard& card, const std::vector<Recipe::Setting>& settings) {
  for (const Recipe::Setting& setting : settings) {
    const ParameterId p = card.model->named(setting.parameter);
    const double start = std::max(setting.low.value_or(-infinity),
                                  std::min(setting.start.value_or(card[p]), setting.high.value_or(infinity)));
    if (setting.start || start != card[p]) state(card, p, start);
  }
  if (!settings.empty()) card.model->complete(card);
}

void check_recipe(const Recipe& recipe, const DeviceModel& model) {
  for (const Recipe::Setting& setting : recipe.settings) {
    check_named(model, setting.parameter, setting.place);
    const double low = setting.low.value_or(-infinity);
    const double high = setting.high.value_or(infinity);
    if (!(low < high)) fail("{}: low must be under high; hold = true keeps a value", setting.place);
    if (setting.start && !(std::isfinite(*setting.start) && *setting.start >= low && *setting.start <= high))
      fail("{}: start must be a number from low to high", setting.place);
    if (setting.spread && !(*setting.spread > 0.0 && std::isfinite(*setting.spread)))
      fail("{}: spread must be a positive number", setting.place);
  }
  for (const Recipe::Stage& stage : recipe.stages) {
    if (stage.free.empty())
      fail("{}: the stage frees nothing; list its parameters as free = [...]", stage.place);
    for (const std::string& name : stage.free) check_named(model, name, stage.place);
  }
}

void apply_stages(CardPlan& plan, const std::vector<SizeToFit>& sizes, const Recipe& recipe) {
  const ModelCard& card = sizes.front().card;
  const bool has_leakage = !plan.stages.empty() && plan.stages.back().weighs_leakage;
  ParameterList all;
  plan.stages.clear();
  for (const Recipe::Stage& stage : recipe.stages) {
    ParameterList free;
    for (const std::string& name : stage.free) {
      const ParameterId p = card.model->named(name);
      if (!contains(free, p)) free.push_back(p);
      if (contains(all, p)) continue;
      all.push_back(p);
      if (std::ranges::count(plan.variables, p, &CardPlan::Variable::id) > 0) continue;
      if (const std::string why = card.model->why_fixed(card, p); !why.empty())
        fail("{}: {} cannot be free in card '{}': {}", stage.place, info(card, p).name, excerpt(card.name),
             why);
      plan.variables.push_back(plain_variable(sizes, p));
    }
    plan.stages.push_back({free, stage.region, has_leakage, 0, stage.place});
  }
  std::erase_if(plan.held, [&](const CardPlan::Note& note) { return contains(all, note.id); });
  std::erase_if(plan.variables, [&](const CardPlan::Variable& variable) {
    if (!contains(all, variable.id)) plan.held.push_back({variable.id, "no stage of the recipe frees it"});
    return !contains(all, variable.id);
  });
}

void apply_setting(CardPlan& plan, const std::vector<SizeToFit>& sizes, const Recipe::Setting& setting) {
  const ParameterId p = sizes.front().card.model->named(setting.parameter);
  const auto variable = std::ranges::find(plan.variables, p, &CardPlan::Variable::id);
  if (setting.hold || (setting.start && variable == plan.variables.end())) {
    if (variable != plan.variables.end()) plan.variables.erase(variable);
    std::erase_if(plan.held, [&](const CardPlan::Note& note) { return note.id == p; });
    plan.held.push_back({p, setting.hold ? "the recipe holds it" : "the recipe sets it"});
    return;
  }
  if (variable == plan.variables.end()) return;
  variable->range = {setting.low.value_or(variable->range.low), setting.high.value_or(variable->range.high)};
  const double start = sizes.front().card[p];
  if (variable->logarithmic && (setting.spread || !(start > 0.0))) {
    variable->logarithmic = false;
    variable->spread = scale_of(sizes.front().card, p);
  }
  variable->spread = setting.spread.value_or(variable->spread);
}

/// Takes the first guesses from the curves of the first size, and gives them to all.
CardPlan plan_from_guesses(std::vector<SizeToFit>& sizes, const std::vector<Recipe::Setting>& settings,
                           bool has_stages) {
  SizeToFit& largest = sizes.front();
  ModelCard card = largest.card;
  const CardPlanner* planner = card.model->planner();
  set_starts(card, settings);
  ParameterList candidates;
  if (has_stages || (planner != nullptr && planner->plans_one_size())) {
    Curve curve = at_nominal_temperature(largest);
    curve.floor = std::max(curve.floor, noise_of(curve, card.type));
    if (card.model->find(ParameterRole::threshold)) card = guess_threshold_and_gain(card, curve);
  } else {
    const FitRecipe recipe = card.model->recipe(card, largest.curve.bias);
    candidates = recipe.candidates;
    ParameterList free = candidates;
    for (const Recipe::Setting& setting : settings) {
      if (setting.hold) std::erase(free, card.model->named(setting.parameter));
    }
    free.resize(std::min(free.size(), most_free_parameters));
    card = staged_fit(card, largest.curve, recipe, free);
  }
  card.model->complete(card);
  CardPlan plan = planner != nullptr ? planner->plan(card, survey_of(sizes)) : CardPlan{};
  set_starts(card, settings);
  for (SizeToFit& size : sizes) {
    card.name = size.card.name;
    size.card = card_at_size(card, size.card.w, size.card.l);
  }
  return planner != nullptr ? plan : plain_plan(sizes, candidates, 0);
}

}  // namespace

bool needs_plan(const DeviceModel& model, const CardOptions& options) {
  return options.recipe || (model.planner() != nullptr && model.planner()->plans_one_size());
}

std::optional<ParameterNote> set_oxide(ModelCard& card, const CardOptions& options, Names& remarks) {
  const CardPlanner* planner = card.model->planner();
  if (planner == nullptr) return std::nullopt;
  const ParameterId oxide = planner->oxide(*card.model);
  std::vector<double> measured;
  Names files;
  for (const CapacitanceCurve& curve : options.capacitances) {
    if (curve.type.value_or(card.type) != card.type) continue;
    measured.push_back(oxide_thickness_of(curve));
    files.push_back(curve.name);
  }
  const auto is_oxide = [&](const Recipe::Setting& setting) {
    return setting.start && card.model->find(setting.parameter) == oxide;
  };
  std::string reason;
  if (std::ranges::any_of(settings_for(options, card.type), is_oxide)) return std::nullopt;
  if (options.oxide_thickness > 0.0) {
    planner->set_oxide(card, options.oxide_thickness);
    reason = "the oxide's thickness was given";
  } else if (!measured.empty()) {
    const double thickness = round_to_digits(median(measured), 3);
    planner->set_oxide(card, thickness);
    reason =
        fmt::format("the oxide is {:.3g} nm by the capacitance in {}", 1e9 * thickness, join_some(files, 2));
    remarks.push_back(reason);
  } else {
    reason = "the oxide is assumed from the gate voltage";
    if (needs_plan(*card.model, options) || options.scalable || !options.capacitances.empty())
      notify(remarks,
             "the oxide is assumed from the gate voltage, as {} = {:.3g}; the currents fit all the same, but "
             "the "
             "mobility and the capacitances rest on it. Give `oxide_thickness` or `capacitances`",
             info(card, oxide).name, card[oxide]);
  }
  return ParameterNote{oxide, card[oxide], reason};
}

PlanFit plan_fit(std::vector<SizeToFit> sizes, bool are_given, const CardOptions& options, Names& remarks) {
  const std::vector<Recipe::Setting> settings = settings_for(options, sizes.front().card.type);
  const bool has_stages = options.recipe && !options.recipe->stages.empty();
  CardPlan plan;
  if (are_given) {
    for (SizeToFit& size : sizes) set_starts(size.card, settings);
    if (!has_stages) plan = recentring_plan(sizes);
  } else {
    const std::optional<ParameterNote> oxide = set_oxide(sizes.front().card, options, remarks);
    plan = plan_from_guesses(sizes, settings, has_stages);
    if (oxide) plan.held.push_back({oxide->parameter, oxide->reason});
  }
  if (has_stages) apply_stages(plan, sizes, *options.recipe);
  for (const Recipe::Setting& setting : settings) apply_setting(plan, sizes, setting);
  if (std::ranges::any_of(sizes,
                          [](const SizeToFit& s) { return !std::ranges::all_of(s.curve.bias, is_driven); }))
    remarks.emplace_back(
        "the points at vds = 0 were left out of the fit, since they show the instrument's offset; "
        "they still count in the rms");
  return {std::move(plan), sizes};
}

void check_card_options(const CardOptions& options, const DeviceModel& model, bool has_cards) {
  if (options.recipe) check_recipe(*options.recipe, model);
  const bool has_bins = !options.length_bins.empty() || !options.width_bins.empty();
  if (has_bins && (!options.scalable || has_cards))
    fail<UsageError>("`length_bins` and `width_bins` split a new card; give `scalable`, and no cards");
  if (options.recentre == true && !has_cards) fail<UsageError>("`recentre` needs cards to start from");
  if (options.recentre == false && has_cards && (options.scalable || options.recipe))
    fail<UsageError>("cards that are kept as they are take no `recipe` and no `scalable`");
  if (!(options.oxide_thickness >= 0.0)) fail<UsageError>("`oxide_thickness` may not be negative");
  if (options.oxide_thickness == 0.0 && options.capacitances.empty()) return;
  if (options.oxide_thickness > 0.0 && !options.capacitances.empty())
    fail<UsageError>("give either `oxide_thickness` or `capacitances`");
  if (has_cards) fail<UsageError>("a card has its own oxide; to change it, set its parameter in a `recipe`");
  if (model.planner() == nullptr)
    fail<UsageError>("nothing says which parameter of {} is the oxide; set it in a `recipe`",
                     model.description().title);
}

}  // namespace waferfit
