#include "propagation/current_batch.hpp"

#include <algorithm>

#include "devices/batch_model.hpp"
#include "runtime/engines.hpp"

namespace waferfit {

bool is_batched(const StatisticalModel& model, const Performance& performance) {
  return performance.monitor == Monitor::current && model.cards[performance.card].model->batches() != nullptr;
}

void CurrentBatch::evaluate(const Eigen::Ref<const Matrix>& parameters, Eigen::Ref<Matrix> values) const {
  std::vector<double> inputs;
  for (Index sample = 0; sample < parameters.cols(); ++sample) {
    for (std::size_t j = 0; j < varying.size(); ++j)
      inputs.push_back(
          std::max(parameters(parameter_rows[j], sample), lowest_valid(card, varying[j], card.w, card.l)));
  }
  const std::vector<std::span<const Bias>> of_each(parameters.cols(), biases);
  std::vector<double> currents;
  card.model->batches()->evaluate(card, {varying, inputs, of_each}, shared_cpu_engine(), currents);
  auto next = currents.begin();
  for (Index sample = 0; sample < values.cols(); ++sample) {
    for (const Index row : output_rows) values(row, sample) = *next++;
  }
}

std::vector<CurrentBatch> current_batches(const StatisticalModel& model) {
  std::vector<CurrentBatch> batches;
  const Performance* last = nullptr;
  for (Index row = 0; row < std::ssize(model.performances()); ++row) {
    const Performance& p = model.performances()[row];
    if (!is_batched(model, p)) continue;
    if (last == nullptr || !same_device(p, *last)) {
      CurrentBatch& batch =
          batches.emplace_back(CurrentBatch{card_at(model, p.card, nominal_of(model), p.w, p.l)});
      for (Index i = 0; i < std::ssize(model.parameters); ++i) {
        if (model.parameters[i].card != p.card) continue;
        batch.varying.push_back(id_in_card(model, i));
        batch.parameter_rows.push_back(i);
      }
    }
    last = &p;
    batches.back().biases.push_back(p.bias);
    batches.back().output_rows.push_back(row);
  }
  return batches;
}

}  // namespace waferfit
