#include "simulation/sample_plan.hpp"

#include "model/evaluate.hpp"
#include "model/parameters.hpp"
#include "propagation/monitors.hpp"

namespace waferfit {
namespace {

/// The bias of a monitor that is one current, for a transistor that is mirrored into an NMOS.
std::optional<core::Terminals<double>> single_bias(const Performance& p, Polarity type) {
  const double supply = std::abs(p.bias.vg);
  if (p.monitor == Monitor::current) return terminals_of<double>(type, p.bias);
  if (p.monitor != Monitor::idsat && p.monitor != Monitor::ioff) return std::nullopt;
  return core::terminals<double>(1.0, p.monitor == Monitor::idsat ? supply : 0.0, supply, 0.0, 0.0);
}

}  // namespace

bool has_fused_kernel(const StatisticalModel& model) {
  const auto* ekv = std::get_if<EkvResponseSpec>(&model.response);
  return ekv != nullptr && std::ranges::all_of(ekv->performances, [](const Performance& p) {
           return single_bias(p, Polarity::nmos).has_value();
         });
}

SamplePlanData::SamplePlanData(const StatisticalModel& model) {
  const Performance* previous = nullptr;
  for (const Performance& p : std::get<EkvResponseSpec>(model.response).performances) {
    if (previous == nullptr || !same_device(p, *previous) || p.bias.temp != previous->bias.temp)
      add_device(model, p);
    const Card card = model.card_at(p.card, model.nominal(), p.w, p.l);
    bias_.push_back(kernel_terminals(card, devices_.back().structure,
                                     single_bias(p, card.type).value_or(core::Terminals<double>{}),
                                     p.bias.temp));
    ++devices_.back().end_output;
    previous = &p;
  }
}

void SamplePlanData::add_device(const StatisticalModel& model, const Performance& first) {
  const Card card = model.card_at(first.card, model.nominal(), first.w, first.l);
  core::SampledDevice& device = devices_.emplace_back();
  std::vector<Parameter> varying;
  device.temperature = core::temperature<float>(first.bias.temp, card.tnom);
  device.first_output = device.end_output = static_cast<int>(bias_.size());
  for (int p = 0; p < parameter_count; ++p) {
    device.nominal[p] = static_cast<float>(card.values[p]);
    device.lowest[p] = static_cast<float>(valid_range(card, parameter_at(p), card.w, card.l).low);
    device.first_term[p] = static_cast<int>(terms_.size());
    for (Index j = 0; j < std::ssize(model.parameters); ++j) {
      if (model.parameters[j].card == first.card && model.parameters[j].name == name_of(parameter_at(p)))
        add_terms(model, j);
    }
    if (std::ssize(terms_) > device.first_term[p]) varying.push_back(parameter_at(p));
  }
  device.structure = kernel_structure(card, varying);
  device.first_term[parameter_count] = static_cast<int>(terms_.size());
}

void SamplePlanData::add_terms(const StatisticalModel& model, Index parameter) {
  int dimension = 0;
  for (const Factor& factor : model.factors) {
    if (factor.loadings(parameter) != 0.0)
      terms_.push_back({dimension, 0, 0, static_cast<float>(factor.loadings(parameter))});
    ++dimension;
  }
  for (const Pattern& pattern : model.patterns) {
    if (moves(pattern, parameter)) {
      const std::vector<int> slots = site_slots(pattern);
      terms_.push_back({dimension, static_cast<int>(tables_.size()), static_cast<int>(slots.size()), 0.0F});
      for (const int site : slots)
        tables_.push_back(static_cast<float>(pattern.sites[site].shift(parameter)));
    }
    ++dimension;
  }
}

core::SamplePlan SamplePlanData::plan(const Draws& draws, const core::SumLayout& layout,
                                      const std::vector<core::OutputAxis>& axes) const {
  return {draws.sampler(),
          draws.dimensions(),
          layout,
          static_cast<int>(devices_.size()),
          static_cast<int>(terms_.size()),
          static_cast<int>(tables_.size()),
          devices_.data(),
          terms_.data(),
          tables_.data(),
          bias_.data(),
          axes.data()};
}

}  // namespace waferfit
