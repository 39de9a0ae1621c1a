#pragma once

#include "core/monte_carlo.hpp"
#include "devices/kernels.hpp"
#include "support/linalg.hpp"

namespace waferfit::ekv {

/// True when the back ends can run the model themselves: each of its outputs is one current.
bool has_only_currents(const StatisticalModel& model);

/// A model as the flat arrays that the back ends take.
class SamplePlanData final : public SampleKernel {
 public:
  explicit SamplePlanData(const StatisticalModel& model);

  void sum_chunks(Engine& engine, const Run& run, std::uint64_t first, int count, double* sums,
                  std::uint64_t* histograms) const override;

 private:
  void add_device(const StatisticalModel& model, const Performance& first);
  void add_factor_terms(const StatisticalModel& model, Index parameter);
  /// `in_model[i]` is the index of `varying[i]` among the model's parameters.
  void add_pattern_terms(const StatisticalModel& model, const ParameterList& varying,
                         const std::vector<Index>& in_model, int width);

  std::vector<core::SampledDevice> devices_;
  std::vector<core::Term> terms_;
  std::vector<float> tables_;
  std::vector<core::Terminals<float>> bias_;
};

}  // namespace waferfit::ekv
