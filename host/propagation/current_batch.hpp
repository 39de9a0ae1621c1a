#pragma once

// The currents among a statistical model's outputs, for many samples at once.

#include "model/model_algebra.hpp"

namespace waferfit {

/// True for a current of a device model that works in batches.
bool is_batched(const StatisticalModel& model, const Performance& performance);

/// All such outputs of one card at one size.
struct CurrentBatch {
  /// Writes its own rows of `values`. Both matrices have a column for each sample.
  void evaluate(const Eigen::Ref<const Matrix>& parameters, Eigen::Ref<Matrix> values) const;

  ModelCard card;
  ParameterList varying{};
  std::vector<Index> parameter_rows{};
  std::vector<Bias> biases{};
  std::vector<Index> output_rows{};
};

std::vector<CurrentBatch> current_batches(const StatisticalModel& model);

}  // namespace waferfit
