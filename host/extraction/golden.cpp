#include "extraction/golden.hpp"

#include "backend/engines.hpp"
#include "extraction/fit_batch.hpp"
#include "model/evaluate.hpp"
#include "model/parameters.hpp"
#include "support/parallel.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

/// Jᵀ J squares the condition number, and is kept in single precision.
constexpr double highest_condition = 1500.0;

/// One device's result, as core::write_record lays it out.
class Record {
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

class GroupFit {
 public:
  GroupFit(const Card& card, const DeviceList& devices, const FitOptions& options, Engine& engine)
      : devices_(devices),
        free_(options.free),
        engine_(engine),
        setup_(make_fit_setup(card, options.free)),
        batch_(card, setup_.structure, devices, options.floor),
        record_size_(core::fit_record_size(setup_.width)),
        records_(devices.size() * record_size_) {
    engine.fit(setup_, batch_.items(), records_.data());
    refit_without_starter();
    find_weakest_directions();
    std::vector<double> errors;
    errors.reserve(devices.size());
    for (std::size_t i = 0; i < devices.size(); ++i) errors.push_back(rms(i));
    max_rms_ =
        options.max_rms > 0.0 ? options.max_rms : std::clamp(5.0 * median(finite_only(errors)), 0.05, 0.3);
  }

  void describe(std::size_t i, DeviceFit& fit) const {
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
    const std::span weakest = std::span(weakest_).subspan(i * (n + 2), n + 2);
    fit.condition = weakest[0] > 0.0F ? std::sqrt(static_cast<double>(weakest[1] / weakest[0])) : infinity;
    fit.weakest_direction.assign(weakest.begin() + 2, weakest.end());
    const double leading = std::ranges::max(fit.weakest_direction, {}, [](double x) { return std::abs(x); });
    for (double& x : fit.weakest_direction) x = leading < 0.0 ? -x : x;
    fit.status = status(i, fit);
  }

 private:
  [[nodiscard]] Record record(std::size_t i) const { return {&records_[i * record_size_], setup_.width}; }
  [[nodiscard]] double unit(Parameter p) const { return static_cast<double>(setup_.unit[index_of(p)]); }
  [[nodiscard]] double rms(std::size_t i) const {
    return std::sqrt(record(i).cost() / static_cast<double>(devices_[i]->id.size()));
  }

  [[nodiscard]] bool is_at_bound(const Record& result) const {
    return std::ranges::any_of(free_, [&](Parameter p) {
      return result.x(p) <= setup_.bounds.lower[index_of(p)] ||
             result.x(p) >= setup_.bounds.upper[index_of(p)];
    });
  }

  /// A spike among the starter's few points can lead a fit astray, so doubtful ones run again from the card.
  void refit_without_starter() {
    std::vector<std::size_t> doubtful;
    std::vector<core::FitItem> items;
    for (std::size_t i = 0; i < devices_.size(); ++i) {
      if (record(i).converged() && rms(i) < 0.1 && !is_at_bound(record(i))) continue;
      doubtful.push_back(i);
      items.push_back(batch_.items()[i]);
    }
    if (items.empty()) return;
    core::FitSetup cold = setup_;
    cold.starter_steps = 0;
    std::vector<float> again(items.size() * record_size_);
    engine_.fit(cold, items, again.data());
    for (std::size_t k = 0; k < items.size(); ++k) {
      const Record second(&again[k * record_size_], setup_.width);
      const Record first = record(doubtful[k]);
      if (second.cost() < first.cost() * (first.converged() ? 1.0 : 1.001))
        std::copy_n(&again[k * record_size_], record_size_, &records_[doubtful[k] * record_size_]);
    }
  }

  void find_weakest_directions() {
    const std::size_t n = free_.size();
    std::vector<float> matrices(devices_.size() * n * n);
    parallel_ranges(devices_.size(), 1024, [&](std::size_t begin, std::size_t end) {
      std::vector<double> scale(n);
      for (std::size_t i = begin; i < end; ++i) {
        const Record result = record(i);
        for (std::size_t a = 0; a < n; ++a) scale[a] = 1.0 / std::sqrt(result.hessian(free_[a], free_[a]));
        for (std::size_t k = 0; k < n * n; ++k) {
          const double element = result.hessian(free_[k / n], free_[k % n]) * scale[k / n] * scale[k % n];
          matrices[i * n * n + k] = std::isfinite(element) ? static_cast<float>(element) : 0.0F;
        }
      }
    });
    weakest_.resize(devices_.size() * (n + 2));
    engine_.weakest_directions(static_cast<int>(n), matrices, weakest_.data());
  }

  [[nodiscard]] FitStatus status(std::size_t i, const DeviceFit& fit) const {
    const Record result = record(i);
    if (!std::ranges::all_of(free_, [&](Parameter p) { return batch_.coverage(i).reveals(p); }))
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

  const DeviceList& devices_;
  const std::vector<Parameter>& free_;
  Engine& engine_;
  core::FitSetup setup_;
  FitBatch batch_;
  std::size_t record_size_;
  std::vector<float> records_;
  std::vector<float> weakest_;
  double max_rms_ = 0.0;
};

}  // namespace

std::string_view name_of(FitStatus status) {
  constexpr std::array<std::string_view, fit_status_count> names{
      "ok",       "too_few_points", "dead",          "shorted", "leaky", "not_converged",
      "poor_fit", "at_bound",       "unidentifiable"};
  return names[static_cast<std::size_t>(status)];
}

std::vector<DeviceFit> fit_group(const Card& card, const DeviceList& devices, const FitOptions& options,
                                 Engine& engine) {
  std::vector<FitStatus> statuses = screen(devices);
  std::vector<DeviceFit> fits(devices.size());
  std::vector<std::size_t> working;
  for (std::size_t i = 0; i < devices.size(); ++i) {
    if (statuses[i] == FitStatus::ok && devices[i]->id.size() <= options.free.size())
      statuses[i] = FitStatus::too_few_points;
    fits[i].status = statuses[i];
    if (statuses[i] == FitStatus::ok) working.push_back(i);
  }
  const DeviceList fitted = only_ok(devices, statuses);
  const GroupFit group(card, fitted, options, engine);
  parallel_ranges(working.size(), 1024, [&](std::size_t begin, std::size_t end) {
    for (std::size_t k = begin; k < end; ++k) group.describe(k, fits[working[k]]);
  });
  return fits;
}

Card fitted_card(const Card& card, const std::vector<Parameter>& free, const DeviceFit& fit) {
  Card result = card;
  for (std::size_t j = 0; j < fit.values.size(); ++j) result[free[j]] = fit.values[j];
  return result;
}

std::vector<DeviceFit> fit_devices(const Measurements& measurements, const std::vector<NominalCard>& cards,
                                   const FitOptions& options, const Backend& backend) {
  std::vector<Card> plain;
  plain.reserve(cards.size());
  for (const NominalCard& nominal : cards) plain.push_back(nominal.card);
  std::vector<DeviceFit> fits(measurements.devices.size());
  for (const auto& [key, devices] : group_devices(measurements.devices)) {
    const std::size_t index = find_card(plain, key);
    Card card = plain[index];
    card.w = key.w;
    card.l = key.l;
    check_size(card, key.w, key.l);
    std::vector<DeviceFit> group = fit_group(card, devices, options, engine_of(backend));
    for (std::size_t i = 0; i < devices.size(); ++i) {
      group[i].card = index;
      fits[static_cast<std::size_t>(devices[i] - measurements.devices.data())] = std::move(group[i]);
    }
  }
  return fits;
}

}  // namespace waferfit
