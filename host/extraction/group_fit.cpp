#include "extraction/group_fit.hpp"

#include "model/parameters.hpp"
#include "support/parallel.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

/// Jᵀ J squares the condition number, and is kept in single precision.
constexpr double highest_condition = 1500.0;

}  // namespace

/// One device's result, as core::write_record lays it out.
class GroupFit::Record {
 public:
  Record(const float* floats, int width) : floats_(floats), width_(width) {}

  [[nodiscard]] float x(Parameter p) const { return floats_[index_of(p)]; }
  [[nodiscard]] double cost() const { return at(width_); }
  [[nodiscard]] int evaluations() const { return static_cast<int>(at(width_ + 1)); }
  [[nodiscard]] bool converged() const { return at(width_ + 2) != 0.0 && std::isfinite(cost()); }
  [[nodiscard]] double hessian(Parameter a, Parameter b) const { return at(width_ + 3 + packed(a, b)); }
  [[nodiscard]] double covariance(Parameter a, Parameter b) const {
    return at(width_ + 3 + width_ * (width_ + 1) / 2 + packed(a, b));
  }

 private:
  [[nodiscard]] double at(int index) const { return static_cast<double>(floats_[index]); }
  static int packed(Parameter a, Parameter b) {
    const int row = std::max(index_of(a), index_of(b));
    return row * (row + 1) / 2 + std::min(index_of(a), index_of(b));
  }

  const float* floats_;
  int width_;
};

GroupFit::GroupFit(const Card& card, const DeviceList& devices, const FitOptions& options, Engine& engine)
    : free_(options.free),
      setup_(make_fit_setup(card, options.free)),
      screened_(screen(devices, options.free.size() + 1)),
      batch_(card, setup_.structure, only_ok(devices, screened_), options.floor),
      record_size_(core::fit_record_size(setup_.width)),
      records_(std::make_unique_for_overwrite<float[]>(batch_.items().size() * record_size_)) {
  std::size_t items = 0;
  item_of_device_.reserve(devices.size());
  for (const FitStatus status : screened_)
    item_of_device_.push_back(status == FitStatus::ok ? items++ : items);
  engine.fit(setup_, batch_.items(), records_.get());
  refit_without_starter(engine);
  find_weakest_directions(engine);
  const auto errors = parallel_map(items, 1024, [&](std::size_t i) { return rms(i); });
  max_rms_ =
      options.max_rms > 0.0 ? options.max_rms : std::clamp(5.0 * median(finite_only(errors)), 0.05, 0.3);
}

void GroupFit::describe(std::size_t device, DeviceFit& fit) const {
  if (screened_[device] != FitStatus::ok) {
    fit = {.status = screened_[device]};
    return;
  }
  const std::size_t i = item_of_device_[device];
  const Record result = record(i);
  const std::size_t n = free_.size();
  fit.rms = rms(i);
  fit.iterations = result.evaluations();
  fit.values.resize(n);
  fit.covariance.resize(n * n);
  for (std::size_t a = 0; a < n; ++a) {
    fit.values[a] = static_cast<double>(result.x(free_[a])) * unit(free_[a]);
    for (std::size_t b = 0; b < n; ++b)
      fit.covariance[a * n + b] = result.covariance(free_[a], free_[b]) * unit(free_[a]) * unit(free_[b]);
  }
  const std::span weakest = std::span(&weakest_[i * (n + 2)], n + 2);
  fit.condition = weakest[0] > 0.0F ? std::sqrt(static_cast<double>(weakest[1] / weakest[0])) : infinity;
  fit.weakest_direction.assign(weakest.begin() + 2, weakest.end());
  const double leading = std::ranges::max(fit.weakest_direction, {}, [](double x) { return std::abs(x); });
  for (double& x : fit.weakest_direction) x = leading < 0.0 ? -x : x;
  fit.status = status(i, fit);
}

GroupFit::Record GroupFit::record(std::size_t item) const {
  return {&records_[item * record_size_], setup_.width};
}

double GroupFit::unit(Parameter p) const { return static_cast<double>(setup_.unit[index_of(p)]); }

double GroupFit::rms(std::size_t item) const {
  return std::sqrt(record(item).cost() / static_cast<double>(batch_.points(item)));
}

bool GroupFit::is_at_bound(const Record& result) const {
  return std::ranges::any_of(free_, [&](Parameter p) {
    return result.x(p) <= setup_.bounds.lower[index_of(p)] || result.x(p) >= setup_.bounds.upper[index_of(p)];
  });
}

/// A spike among the starter's few points can lead a fit astray, so doubtful ones run again from the card.
void GroupFit::refit_without_starter(Engine& engine) {
  // Not bool: threads cannot share the packed bits of its vector.
  const auto trusted = parallel_map(batch_.items().size(), 1024, [&](std::size_t i) -> char {
    return record(i).converged() && rms(i) < 0.1 && !is_at_bound(record(i));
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
    if (second.cost() < first.cost() * (first.converged() ? 1.0 : 1.001))
      std::copy_n(&again[k * record_size_], record_size_, &records_[doubtful[k] * record_size_]);
  }
}

void GroupFit::find_weakest_directions(Engine& engine) {
  const std::size_t n = free_.size();
  const std::size_t count = batch_.items().size();
  const Floats matrices = std::make_unique_for_overwrite<float[]>(count * n * n);
  parallel_ranges(count, 1024, [&](std::size_t begin, std::size_t end) {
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

FitStatus GroupFit::status(std::size_t item, const DeviceFit& fit) const {
  const Record result = record(item);
  if (!std::ranges::all_of(free_, [&](Parameter p) { return batch_.coverage(item).reveals(p); }))
    return FitStatus::unidentifiable;
  if (!std::isfinite(fit.rms)) return FitStatus::not_converged;
  if (fit.rms > max_rms_) return FitStatus::poor_fit;
  if (is_at_bound(result)) return FitStatus::at_bound;
  const auto is_loose = [&](Parameter p) {
    return !(result.covariance(p, p) < square(std::max(std::abs(static_cast<double>(result.x(p))), 1.0)));
  };
  if (!(fit.condition < highest_condition) || std::ranges::any_of(free_, is_loose))
    return FitStatus::unidentifiable;
  return result.converged() ? FitStatus::ok : FitStatus::not_converged;
}

}  // namespace waferfit
