#include "cuda/graph_lane.hpp"

#include <algorithm>

#include "cuda/graph_text.hpp"

namespace waferfit::cuda {
namespace {

/// Each takes up to a megabyte of the GPU's memory.
constexpr std::size_t most_modules = 64;

template <class Real>
void round_to(const double* from, std::size_t count, Real* to) {
  std::transform(from, from + count, to, [](double value) { return static_cast<Real>(value); });
}

}  // namespace

void GraphLane::load(const std::string& text, int gpu, const std::function<std::string()>& compile) {
  auto found = modules_.find(text);
  if (found == modules_.end()) {
    module_ = nullptr;
    if (modules_.size() >= most_modules) modules_.clear();
    found = modules_.try_emplace(text, compile(), gpu).first;
  }
  module_ = &found->second;
}

/// A chunk carries the values of all devices between its lowest and its highest.
GraphLane::Chunk GraphLane::largest_chunk(const core::GraphProgram& program, const core::GraphPoints& points,
                                          std::size_t first, std::size_t most, std::size_t budget) {
  const std::size_t real = points.single_precision ? sizeof(float) : sizeof(double);
  const std::size_t point_bytes = (core::terminal_voltages + program.output_count) * real + sizeof(int);
  const std::size_t device_bytes = program.device_values * real;
  Chunk chunk{first, 1, points.device_of_point[first], points.device_of_point[first]};
  while (chunk.count < most) {
    const int device = points.device_of_point[first + chunk.count];
    const Chunk longer{first, chunk.count + 1, std::min(chunk.first_device, device),
                       std::max(chunk.last_device, device)};
    if (longer.count * point_bytes + (longer.last_device - longer.first_device + 1) * device_bytes > budget)
      break;
    chunk = longer;
  }
  return chunk;
}

template <class T, class Fill>
const T* GraphLane::send(Array& array, std::size_t count, const Fill& fill) {
  T* staged = array.staged.reserve<T>(count);
  fill(staged);
  return stream_.upload(array.on_gpu, std::span<const T>(staged, count));
}

template <class Real>
void GraphLane::launch(const core::GraphProgram& program, const core::GraphPoints& points,
                       const Chunk& chunk) {
  const std::vector<double> exact = graph_kernel_constants(program);
  const std::span constants(constants_.reserve<Real>(exact.size()), exact.size());
  round_to(exact.data(), constants.size(), constants.data());
  module_->set_constants(std::as_bytes(constants), stream_);

  GraphArguments<Real> arguments{};
  arguments.count = static_cast<int>(chunk.count);
  arguments.voltages = send<Real>(voltages_, chunk.count * core::terminal_voltages, [&](Real* to) {
    const double* from = points.voltages + chunk.first * core::terminal_voltages;
    for (std::size_t k = 0; k < chunk.count; ++k) {
      for (int v = 0; v < core::terminal_voltages; ++v) to[v * chunk.count + k] = static_cast<Real>(*from++);
    }
  });
  arguments.device_of_point = send<int>(device_of_point_, chunk.count, [&](int* to) {
    for (std::size_t k = 0; k < chunk.count; ++k)
      to[k] = points.device_of_point[chunk.first + k] - chunk.first_device;
  });
  const auto width = static_cast<std::size_t>(program.device_values);
  const std::size_t values = (chunk.last_device - chunk.first_device + 1) * width;
  arguments.device_values = send<Real>(device_values_, values, [&](Real* to) {
    round_to(points.device_values + chunk.first_device * width, values, to);
  });
  const std::size_t outputs = chunk.count * program.output_count;
  arguments.outputs = outputs_.on_gpu.reserve<Real>(outputs);
  module_->launch(&arguments, chunk.count, stream_);
  stream_.download(outputs_.staged.reserve<Real>(outputs), outputs_.on_gpu, outputs);
}

std::size_t GraphLane::start(const core::GraphProgram& program, const core::GraphPoints& points,
                             std::size_t first, std::size_t count, std::size_t budget) {
  const Chunk chunk = largest_chunk(program, points, first, count, budget);
  if (points.single_precision) {
    launch<float>(program, points, chunk);
  } else {
    launch<double>(program, points, chunk);
  }
  single_precision_ = points.single_precision;
  output_count_ = program.output_count;
  destination_ = points.outputs + first * output_count_;
  count_ = chunk.count;
  return count_;
}

template <class Real>
void GraphLane::unpack() const {
  const Real* from = outputs_.staged.as<Real>();
  for (std::size_t k = 0; k < count_; ++k) {
    for (std::size_t o = 0; o < output_count_; ++o)
      destination_[k * output_count_ + o] = static_cast<double>(from[o * count_ + k]);
  }
}

void GraphLane::finish() {
  if (count_ == 0) return;
  stream_.wait();
  if (single_precision_) {
    unpack<float>();
  } else {
    unpack<double>();
  }
  count_ = 0;
}

void GraphLane::abandon() noexcept {
  stream_.drain();
  count_ = 0;
}

std::size_t GraphLane::held() const {
  return voltages_.on_gpu.capacity() + device_of_point_.on_gpu.capacity() + device_values_.on_gpu.capacity() +
         outputs_.on_gpu.capacity();
}

}  // namespace waferfit::cuda
