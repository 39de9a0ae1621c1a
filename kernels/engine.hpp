#pragma once

#include <span>
#include <string>

#include "core/device_fit.hpp"
#include "core/graph_program.hpp"
#include "core/monte_carlo.hpp"

namespace waferfit {

/// What a back end does. Results do not depend on how work is split between calls.
class Engine {
 public:
  Engine() = default;
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  virtual ~Engine() = default;

  /// "cpu" or "cuda".
  [[nodiscard]] virtual std::string name() const = 0;
  /// The instruction set or the GPUs.
  [[nodiscard]] virtual std::string hardware() const = 0;

  /// Writes core::fit_record_size(setup.width) floats for each item.
  virtual void fit(const core::FitSetup& setup, std::span<const core::FitItem> items, float* records) = 0;

  /// For each symmetric `size` × `size` matrix, writes size + 2 floats: the smallest eigenvalue, the
  /// largest, and the eigenvector of the smallest.
  virtual void weakest_directions(int size, std::span<const float> matrices, float* results) = 0;

  /// Joins the sums of chunks [first, first + count), in order, into `sums`, and adds to `histograms`.
  /// `count` is under 2^20.
  virtual void simulate(const core::SamplePlan& plan, std::uint64_t first, int count, double* sums,
                        std::uint64_t* histograms) = 0;

  /// Runs a device model's program on each point. The CPU's engine takes calls from many threads at once.
  virtual void evaluate(const core::GraphProgram& program, const core::GraphPoints& points) = 0;

  /// Seconds that kernels have run, without packing and transfers; 0 where the two are not apart.
  [[nodiscard]] virtual double kernel_seconds() const { return 0.0; }
};

}  // namespace waferfit
