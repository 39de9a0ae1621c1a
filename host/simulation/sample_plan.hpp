#pragma once

#include "core/monte_carlo.hpp"
#include "simulation/draws.hpp"

namespace waferfit {

/// True when the back ends can run the model themselves: all of its outputs are EKV currents.
bool has_fused_kernel(const StatisticalModel& model);

/// A model as the flat arrays that the back ends take.
class SamplePlanData {
 public:
  explicit SamplePlanData(const StatisticalModel& model);

  /// Points into this object, `draws` and `axes`.
  [[nodiscard]] core::SamplePlan plan(const Draws& draws, const core::SumLayout& layout,
                                      const std::vector<core::OutputAxis>& axes) const;

 private:
  void add_device(const StatisticalModel& model, const Performance& first);
  void add_factor_terms(const StatisticalModel& model, Index parameter);
  /// `in_model[i]` is the index of `varying[i]` among the model's parameters.
  void add_pattern_terms(const StatisticalModel& model, const std::vector<Parameter>& varying,
                         const std::vector<Index>& in_model, int width);

  std::vector<core::SampledDevice> devices_;
  std::vector<core::Term> terms_;
  std::vector<float> tables_;
  std::vector<core::Terminals<float>> bias_;
};

}  // namespace waferfit
