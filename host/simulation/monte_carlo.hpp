#pragma once

#include <functional>

#include "devices/kernels.hpp"
#include "propagation/response.hpp"
#include "simulation/draws.hpp"
#include "simulation/tally.hpp"
#include "waferfit/context.hpp"

namespace waferfit {

/// Outputs as a function of random draws.
struct Experiment {
  Names outputs;
  int normals = 0;
  int choices = 0;
  /// A column of outputs for each column of draws.
  std::function<Matrix(const Matrix&)> evaluate;
  bool slow = false;
  /// Not null when a back end's fused kernel can stand in for `evaluate`.
  std::shared_ptr<const SampleKernel> fused{};
  /// The model's parameters for each column of draws; empty when a sample has several sets of them.
  std::function<Matrix(const Matrix&)> parameters{};
  bool may_fail = false;  ///< a column of NaN is a failed simulation, and no fault of the model
};

/// The model's own outputs. The response must outlive the experiment.
Experiment experiment_of(const StatisticalModel& model, const Response& response,
                         core::Design design = core::Design::philox);

struct MonteCarloOptions {
  std::uint64_t samples = 1'000'000;
  std::uint64_t seed = 1;
  core::Design design = core::Design::philox;
  std::map<std::string, Interval> limits{};  ///< by output; NaN for no limit on that side

  /// Called now and then, on every rank, with the batches that are done and their total.
  std::function<void(std::uint64_t, std::uint64_t)> progress{};
  /// Called every second or so with all that is needed to carry on; and such bytes from an earlier run.
  std::function<void(const std::string&)> save{};
  std::string saved{};
  double seconds_between_saves = 1.0;
};

/// Gives the same tally on every rank, whatever the threads and ranks, and whether or not it was resumed.
Tally run_monte_carlo(const Experiment& experiment, const MonteCarloOptions& options, Engine& engine,
                      Cluster& cluster);

/// Throws Error, with a suggestion. A part of a name will do when only one output has it.
int output_named(const Names& outputs, std::string_view name);

}  // namespace waferfit
