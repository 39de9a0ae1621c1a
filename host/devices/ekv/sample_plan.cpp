#include "devices/ekv/sample_plan.hpp"

#include "devices/ekv/evaluate.hpp"
#include "model/cards.hpp"
#include "model/model_algebra.hpp"

namespace waferfit::ekv {
namespace {

/// The bias of a monitor that is one current, for a transistor that is mirrored into an NMOS.
std::optional<core::Terminals<double>> single_bias(const Performance& p, Polarity type) {
  const double supply = std::abs(p.bias.vg);
  if (p.monitor == Monitor::current) return terminals_of(type, p.bias);
  if (p.monitor != Monitor::idsat && p.monitor != Monitor::ioff) return std::nullopt;
  return core::terminals<double>(1.0, p.monitor == Monitor::idsat ? supply : 0.0, supply, 0.0, 0.0);
}

}  // namespace

bool has_only_currents(const StatisticalModel& model) {
  return std::ranges::all_of(model.performances(),
                             [](const Performance& p) { return single_bias(p, Polarity::nmos).has_value(); });
}

SamplePlanData::SamplePlanData(const StatisticalModel& model) {
  const Performance* previous = nullptr;
  for (const Performance& p : model.performances()) {
    if (previous == nullptr || !same_device(p, *previous) || p.bias.temp != previous->bias.temp)
      add_device(model, p);
    const ModelCard card = card_at(model, p.card, nominal_of(model), p.w, p.l);
    bias_.push_back(kernel_terminals(card, devices_.back().structure,
                                     single_bias(p, card.type).value_or(core::Terminals<double>{}),
                                     p.bias.temp));
    ++devices_.back().end_output;
    previous = &p;
  }
}

void SamplePlanData::add_device(const StatisticalModel& model, const Performance& first) {
  const ModelCard card = card_at(model, first.card, nominal_of(model), first.w, first.l);
  core::SampledDevice& device = devices_.emplace_back();
  device.temperature = core::temperature<float>(first.bias.temp, card.tnom);
  device.first_output = device.end_output = static_cast<int>(bias_.size());
  ParameterList varying;
  std::vector<Index> in_model;
  for (int p = 0; p < parameter_count; ++p) {
    device.nominal[p] = static_cast<float>(card.values[p]);
    device.lowest[p] = static_cast<float>(lowest_valid(card, p, card.w, card.l));
    device.first_term[p] = static_cast<int>(terms_.size());
    for (Index j = 0; j < std::ssize(model.parameters); ++j) {
      if (model.parameters[j].card != first.card || id_in_card(model, j) != p) continue;
      add_factor_terms(model, j);
      const auto moves_it = [&](const Pattern& pattern) { return moves(pattern, j); };
      if (std::ssize(terms_) == device.first_term[p] && std::ranges::none_of(model.patterns, moves_it))
        continue;
      varying.push_back(p);
      in_model.push_back(j);
    }
  }
  device.structure = kernel_structure(card, varying);
  device.first_term[parameter_count] = static_cast<int>(terms_.size());
  device.width =
      kernel_width(varying) == core::common_parameters ? core::common_parameters : core::widest_row;
  add_pattern_terms(model, varying, in_model, device.width);
  device.end_term = static_cast<int>(terms_.size());
}

void SamplePlanData::add_factor_terms(const StatisticalModel& model, Index parameter) {
  for (int k = 0; k < std::ssize(model.factors); ++k) {
    const double loading = model.factors[k].loadings[parameter];
    if (loading != 0.0) terms_.push_back({k, static_cast<float>(loading), 0, 0});
  }
}

void SamplePlanData::add_pattern_terms(const StatisticalModel& model, const ParameterList& varying,
                                       const std::vector<Index>& in_model, int width) {
  for (std::size_t k = 0; k < model.patterns.size(); ++k) {
    const Pattern& pattern = model.patterns[k];
    if (std::ranges::none_of(in_model, [&](Index j) { return moves(pattern, j); })) continue;
    const std::vector<int> slots = site_slots(pattern);
    terms_.push_back({static_cast<int>(model.factors.size() + k), 0.0F, static_cast<int>(tables_.size()),
                      static_cast<int>(slots.size())});
    for (const int site : slots) {
      const auto row = tables_.insert(tables_.end(), width, 0.0F);
      for (std::size_t i = 0; i < varying.size(); ++i)
        row[varying[i]] += static_cast<float>(pattern.sites[site].shift[in_model[i]]);
    }
  }
}

void SamplePlanData::sum_chunks(Engine& engine, const Run& run, std::uint64_t first, int count, double* sums,
                                std::uint64_t* histograms) const {
  const core::SamplePlan plan{run.sampler,
                              run.dimensions,
                              run.layout,
                              static_cast<int>(devices_.size()),
                              static_cast<int>(terms_.size()),
                              static_cast<int>(tables_.size()),
                              devices_.data(),
                              terms_.data(),
                              tables_.data(),
                              bias_.data(),
                              run.axes.data()};
  engine.simulate(plan, first, count, sums, histograms);
}

}  // namespace waferfit::ekv
