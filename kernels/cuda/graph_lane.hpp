#pragma once

#include <functional>
#include <map>

#include "core/graph_program.hpp"
#include "cuda/graph_module.hpp"

namespace waferfit::cuda {

/// One GPU's share of the points of a device model's program.
class GraphLane {
 public:
  /// Chooses the kernel for `start`. `compile` gives its image, if this GPU has not loaded that text yet.
  void load(const std::string& text, int gpu, const std::function<std::string()>& compile);

  /// Starts as many of the points [first, first + count) as `budget` bytes hold, one at least, and returns
  /// their number.
  std::size_t start(const core::GraphProgram& program, const core::GraphPoints& points, std::size_t first,
                    std::size_t count, std::size_t budget);

  /// Waits for what was started, and writes its outputs.
  void finish();
  void abandon() noexcept;

  [[nodiscard]] std::size_t held() const;
  [[nodiscard]] double kernel_seconds() const { return stream_.kernel_seconds(); }

 private:
  struct Chunk {
    std::size_t first = 0;
    std::size_t count = 0;
    int first_device = 0;
    int last_device = 0;
  };

  /// An array on its way to or from the GPU.
  struct Array {
    Buffer staged{Buffer::pinned};
    Buffer on_gpu;
  };

  static Chunk largest_chunk(const core::GraphProgram& program, const core::GraphPoints& points,
                             std::size_t first, std::size_t most, std::size_t budget);
  template <class T, class Fill>
  const T* send(Array& array, std::size_t count, const Fill& fill);
  template <class Real>
  void launch(const core::GraphProgram& program, const core::GraphPoints& points, const Chunk& chunk);
  template <class Real>
  void unpack() const;

  Stream stream_;
  std::map<std::string, GraphModule> modules_;  // by text
  const GraphModule* module_ = nullptr;
  Buffer constants_{Buffer::pinned};
  Array voltages_;
  Array device_of_point_;
  Array device_values_;
  Array outputs_;

  // What is in flight.
  std::size_t count_ = 0;
  std::size_t output_count_ = 0;
  bool single_precision_ = false;
  double* destination_ = nullptr;
};

}  // namespace waferfit::cuda
