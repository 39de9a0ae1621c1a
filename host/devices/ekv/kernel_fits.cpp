#include "devices/ekv/kernel_fits.hpp"

#include <algorithm>

#include "devices/ekv/fit_batch.hpp"
#include "support/parallel.hpp"
#include "support/statistics.hpp"

namespace waferfit::ekv {
namespace {

/// A fit that ends worse than this may have been led astray.
constexpr double doubtful_rms = 0.1;
/// A second fit replaces one that did not converge unless it costs this much more.
constexpr double cost_allowance = 1.001;

/// One device's result, as core::write_record lays it out.
class Record {
 public:
  Record(const float* floats, int width) : floats_(floats), width_(width) {}

  /// In units of FitSetup::unit, as are the matrices.
  [[nodiscard]] float x(ParameterId p) const { return floats_[p]; }
  [[nodiscard]] double cost() const { return at(width_); }
  [[nodiscard]] int evaluations() const { return static_cast<int>(at(width_ + 1)); }
  [[nodiscard]] bool converged() const { return at(width_ + 2) != 0.0 && std::isfinite(cost()); }
  [[nodiscard]] double hessian(ParameterId a, ParameterId b) const { return at(width_ + 3 + packed(a, b)); }
  [[nodiscard]] double covariance(ParameterId a, ParameterId b) const {
    return at(width_ + 3 + width_ * (width_ + 1) / 2 + packed(a, b));
  }

 private:
  [[nodiscard]] double at(int index) const { return static_cast<double>(floats_[index]); }
  static int packed(ParameterId a, ParameterId b) {
    return std::max(a, b) * (std::max(a, b) + 1) / 2 + std::min(a, b);
  }

  const float* floats_;
  int width_;
};

class KernelFits final : public BatchFits {
 public:
  KernelFits(const ModelCard& card, const DeviceList& devices, const FitSettings& settings, Engine& engine)
      : free_(settings.free),
        setup_(make_fit_setup(card, free_)),
        batch_(card, setup_.structure, devices, settings.floor),
        record_size_(core::fit_record_size(setup_.width)),
        records_(std::make_unique_for_overwrite<float[]>(devices.size() * record_size_)) {
    engine.fit(setup_, batch_.items(), records_.get());
    refit_without_starter(engine);
    find_weakest_directions(engine);
  }

  [[nodiscard]] double rms(std::size_t item) const override {
    return std::sqrt(record(item).cost() / static_cast<double>(batch_.points(item)));
  }

  FitEnding describe(std::size_t item, DeviceFit& fit) const override {
    const Record result = record(item);
    const std::size_t n = free_.size();
    fit.rms = rms(item);
    fit.iterations = result.evaluations();
    fit.values.resize(n);
    fit.covariance.resize(n * n);
    for (std::size_t a = 0; a < n; ++a) {
      fit.values[a] = static_cast<double>(result.x(free_[a])) * unit(free_[a]);
      for (std::size_t b = 0; b < n; ++b)
        fit.covariance[a * n + b] = result.covariance(free_[a], free_[b]) * unit(free_[a]) * unit(free_[b]);
    }
    const std::span weakest = std::span(&weakest_[item * (n + 2)], n + 2);
    fit.condition = weakest[0] > 0.0F ? std::sqrt(static_cast<double>(weakest[1] / weakest[0])) : infinity;
    fit.weakest_direction.assign(weakest.begin() + 2, weakest.end());
    const auto is_loose = [&](ParameterId p) {
      return !(result.covariance(p, p) < square(std::max(std::abs(static_cast<double>(result.x(p))), 1.0)));
    };
    return {result.converged(), is_at_bound(result), std::ranges::any_of(free_, is_loose)};
  }

 private:
  /// Left unwritten until the threads that fill it do so.
  using Floats = std::unique_ptr<float[]>;

  [[nodiscard]] Record record(std::size_t item) const {
    return {&records_[item * record_size_], setup_.width};
  }
  [[nodiscard]] double unit(ParameterId p) const { return static_cast<double>(setup_.unit[p]); }

  [[nodiscard]] bool is_at_bound(const Record& result) const {
    return std::ranges::any_of(free_, [&](ParameterId p) {
      return result.x(p) <= setup_.bounds.lower[p] || result.x(p) >= setup_.bounds.upper[p];
    });
  }

  /// A spike among the starter's few points can lead a fit astray, so doubtful ones run again from the card.
  void refit_without_starter(Engine& engine) {
    // Not bool: threads cannot share the packed bits of its vector.
    const auto trusted = parallel_map(batch_.items().size(), devices_per_task, [&](std::size_t i) -> char {
      return record(i).converged() && rms(i) < doubtful_rms && !is_at_bound(record(i));
    });
    std::vector<std::size_t> doubtful;
    std::vector<core::FitItem> items;
    for (std::size_t i = 0; i < trusted.size(); ++i) {
      if (trusted[i]) continue;
      doubtful.push_back(i);
      items.push_back(batch_.items()[i]);
    }
    if (items.empty()) return;
    core::FitSetup cold = setup_;
    cold.starter_steps = 0;
    std::vector<float> again(items.size() * record_size_);
    engine.fit(cold, items, again.data());
    for (std::size_t k = 0; k < items.size(); ++k) {
      const Record second(&again[k * record_size_], setup_.width);
      const Record first = record(doubtful[k]);
      if (second.cost() < first.cost() * (first.converged() ? 1.0 : cost_allowance))
        std::copy_n(&again[k * record_size_], record_size_, &records_[doubtful[k] * record_size_]);
    }
  }

  /// Of Jᵀ J with the columns of J scaled to length 1.
  void find_weakest_directions(Engine& engine) {
    const std::size_t n = free_.size();
    const std::size_t count = batch_.items().size();
    const Floats matrices = std::make_unique_for_overwrite<float[]>(count * n * n);
    parallel_ranges(count, devices_per_task, [&](std::size_t begin, std::size_t end) {
      std::vector<double> scale(n);
      for (std::size_t i = begin; i < end; ++i) {
        const Record result = record(i);
        for (std::size_t a = 0; a < n; ++a) scale[a] = 1.0 / std::sqrt(result.hessian(free_[a], free_[a]));
        for (std::size_t a = 0; a < n; ++a) {
          for (std::size_t b = 0; b < n; ++b) {
            const double element = result.hessian(free_[a], free_[b]) * scale[a] * scale[b];
            matrices[(i * n + a) * n + b] = std::isfinite(element) ? static_cast<float>(element) : 0.0F;
          }
        }
      }
    });
    weakest_ = std::make_unique_for_overwrite<float[]>(count * (n + 2));
    engine.weakest_directions(static_cast<int>(n), {matrices.get(), count * n * n}, weakest_.get());
  }

  ParameterList free_;
  core::FitSetup setup_;
  FitBatch batch_;
  std::size_t record_size_;
  Floats records_;
  Floats weakest_;
};

}  // namespace

std::unique_ptr<BatchFits> fit_with_kernels(const ModelCard& card, const DeviceList& devices,
                                            const FitSettings& settings, Engine& engine) {
  return std::make_unique<KernelFits>(card, devices, settings, engine);
}

}  // namespace waferfit::ekv
