#include "propagation/point_selection.hpp"

#include <numeric>

#include "extraction/group_fit.hpp"
#include "model/bias.hpp"
#include "model/cards.hpp"
#include "spatial/linear_propagation.hpp"
#include "spatial/population.hpp"
#include "support/parallel.hpp"
#include "support/statistics.hpp"

namespace waferfit {
namespace {

constexpr std::size_t pilot_devices = 128;
constexpr std::size_t most_candidate_points = 160;

Matrix pilot_values(const std::vector<ModelCard>& cards, const ParameterList& free) {
  Matrix values(std::ssize(cards), std::ssize(free));
  for (Index k = 0; k < values.rows(); ++k) values.row(k) = values_of(cards[k], free);
  return values;
}

/// Measured points above the floor at the main temperature, where the card fits.
std::vector<Bias> usable_points(const Nominal& nominal, std::size_t fewest) {
  const Curve& curve = nominal.typical;
  const double temperature = main_temperature(curve.bias);
  const Vector errors = fit_residuals(nominal.fit.card, curve).cwiseAbs();
  std::vector<Bias> points;
  for (const bool picky : {true, false}) {
    points.clear();
    for (Index i = 0; i < errors.size(); ++i) {
      const Bias& bias = curve.bias[i];
      const bool good = std::abs(curve.current(i)) > 3.0 * curve.floor &&
                        errors(i) < 0.01 + 1.5 * nominal.fit.rms && std::abs(bias.temp - temperature) < 1.0;
      const bool repeat = !points.empty() && bias_distance(points.back(), bias) < bias_tolerance;
      if (std::abs(bias.vd - bias.vs) > bias_tolerance && !repeat && (good || !picky)) points.push_back(bias);
    }
    if (points.size() >= fewest) break;
  }
  std::vector<Bias> thinned;
  const std::size_t count = std::min(points.size(), most_candidate_points);
  for (std::size_t k = 1; k <= count; ++k) {
    Bias bias = points[k * points.size() / count - 1];
    // Read-back voltages are rounded to the millivolt that was programmed.
    for (double* voltage : {&bias.vg, &bias.vd, &bias.vs, &bias.vb})
      *voltage = std::round(*voltage * 1e3) / 1e3 + 0.0;
    thinned.push_back(bias);
  }
  return thinned;
}

Bias nearest_bias(std::span<const Bias> grid, const Bias& wanted) {
  return std::ranges::min(grid, {}, [&](const Bias& b) {
    return std::hypot(b.vg - wanted.vg, b.vd - wanted.vd, b.vb - wanted.vb) + bias_distance(b, wanted);
  });
}

/// The bias with these voltages from the source, which stays where it is in the point of the largest current.
Bias from_source(const Nominal& nominal, double vgs, double vds, std::optional<double> vbs) {
  Index strongest = 0;
  nominal.typical.current.cwiseAbs().maxCoeff(&strongest);
  const Bias& on = nominal.typical.bias[strongest];
  return {on.vs + vgs, on.vs + vds, on.vs, vbs ? on.vs + *vbs : on.vb,
          main_temperature(nominal.typical.bias)};
}

}  // namespace

Pilot run_pilot(const ModelCard& card, const DeviceList& devices, const FitSettings& options,
                Engine& engine) {
  Pilot pilot;
  const DeviceList sample = thin_out(devices, pilot_devices);
  const std::vector<DeviceFit> fits = fit_group(card, sample, options, engine);
  std::vector<double> errors;
  for (std::size_t i = 0; i < fits.size(); ++i) {
    if (std::isfinite(fits[i].rms)) pilot.devices.push_back(sample[i]);
    if (fits[i].status != FitStatus::ok) continue;
    pilot.cards.push_back(fitted_card(card, options.free, fits[i]));
    errors.push_back(fits[i].rms);
  }
  pilot.noise = errors.empty() ? 0.01 : std::max(median(errors), 1e-4);
  for (const ParameterId p : options.free) {
    const std::vector<double> values = to_std(pilot_values(pilot.cards, {p}));
    std::erase_if(pilot.cards, [&, centre = median(values), reach = 4.0 * robust_sd(values)](
                                   const ModelCard& one) { return std::abs(one[p] - centre) > reach; });
  }
  if (pilot.cards.size() >= 8) return pilot;
  pilot.cards.clear();
  for (const ParameterId p : options.free) {
    for (const double share : {-0.06, 0.06})
      pilot.cards.push_back(shifted(card, {p}, Vector::Constant(1, share * scale_of(card, p))));
  }
  return pilot;
}

PointSelector::PointSelector(const Nominal& nominal, const Pilot& pilot, ParameterList free)
    : nominal_(nominal),
      pilot_(pilot),
      free_(std::move(free)),
      candidates_(describe_points(usable_points(nominal, 2 * usual_count()))) {}

PointSelector::Candidates PointSelector::describe_points(std::vector<Bias> bias) const {
  const Sensitivity s = sensitivity_at(nominal_.fit.card, bias, free_);
  const Matrix changes = (pilot_values(pilot_.cards, free_).rowwise() - s.values.transpose()) *
                         reciprocal(s.scales).asDiagonal();
  Matrix currents(changes.rows(), s.currents.size());
  parallel_for(pilot_.cards.size(), [&](std::size_t k) {
    currents.row(static_cast<Index>(k)) = drain_currents(pilot_.cards[k], bias);
  });
  const Matrix missed = s.relative(currents) - changes * s.matrix.transpose();
  const Vector spread = standard_deviations(covariance_of(changes)).cwiseMax(1e-3);
  const Vector noise =
      square(pilot_.noise) * (1.0 + (nominal_.typical.floor * reciprocal(s.currents)).array().square());
  return {std::move(bias), s.matrix * spread.asDiagonal(), noise,
          missed.transpose() * missed / static_cast<double>(missed.rows())};
}

PointChoice PointSelector::assess(const Candidates& candidates, const std::vector<int>& rows,
                                  std::string rule) {
  const Matrix sensitivity = select_rows(candidates.sensitivity, rows);
  Matrix information = sensitivity.transpose() * sensitivity;
  // Too few points then give huge errors and not none, so that a design can be grown point by point.
  const double ridge =
      1e-9 * candidates.sensitivity.squaredNorm() / static_cast<double>(candidates.sensitivity.rows()) +
      1e-300;
  information.diagonal().array() += ridge;
  const Matrix root = cholesky(information)
                          .triangularView<Eigen::Lower>()
                          .solve(Matrix::Identity(information.rows(), information.cols()));
  const Matrix inverse = root.transpose() * root;
  const Matrix gain = inverse * sensitivity.transpose();
  const Vector unseen = 1e6 * (ridge * inverse.diagonal()).array().square();
  const Vector noise = gain.cwiseAbs2() * select_rows(candidates.noise, rows) + unseen;
  const Vector curvature = (gain * select_columns(select_rows(candidates.curvature, rows), rows))
                               .cwiseProduct(gain)
                               .rowwise()
                               .sum();
  PointChoice choice{std::move(rule), {}, noise.cwiseSqrt(), (noise + curvature).cwiseSqrt()};
  for (const int row : rows) choice.points.push_back(candidates.bias[row]);
  return choice;
}

PointChoice PointSelector::optimal(std::size_t count) const {
  // Exchanges end in local minima, so they start from nothing, from the published points, and from even
  // spreads.
  std::vector<std::vector<int>> starts(4);
  const std::vector<Bias>& bias = candidates_.bias;
  for (const Bias& point : published().points) {
    const auto row = static_cast<int>(std::ranges::find(bias, nearest_bias(bias, point)) - bias.begin());
    if (starts[1].size() < count && std::ranges::find(starts[1], row) == starts[1].end())
      starts[1].push_back(row);
  }
  for (std::size_t k = 0; k < count && 3 * count <= bias.size(); ++k) {
    for (const std::size_t third : {1, 2})
      starts[1 + third].push_back(static_cast<int>((3 * k + third) * bias.size() / (3 * count)));
  }
  std::vector<PointChoice> found(starts.size());
  parallel_for(starts.size(), [&](std::size_t k) { found[k] = exchange(starts[k], count); });
  return *std::ranges::min_element(
      found, {}, [](const PointChoice& choice) { return choice.total_error.squaredNorm(); });
}

PointChoice PointSelector::exchange(std::vector<int> rows, std::size_t count) const {
  const int total = static_cast<int>(candidates_.bias.size());
  const auto cost_of = [&](const std::vector<int>& design) {
    return assess(candidates_, design, {}).total_error.squaredNorm();
  };
  // Gives one place in the design to the candidate that serves best; true if that changed it.
  const auto improve = [&](std::size_t place) {
    const auto costs = parallel_map(candidates_.bias.size(), 8, [&](std::size_t candidate) {
      if (std::ranges::find(rows, static_cast<int>(candidate)) != rows.end()) return infinity;
      std::vector<int> design = rows;
      design[place] = static_cast<int>(candidate);
      return cost_of(design);
    });
    const int before = rows[place];
    int best = before;
    double best_cost = cost_of(rows);
    for (int candidate = 0; candidate < total; ++candidate) {
      if (!(costs[candidate] < best_cost * (1.0 - 1e-9))) continue;
      best_cost = costs[candidate];
      best = candidate;
    }
    rows[place] = best;
    return best != before;
  };
  while (std::ssize(rows) < std::min<Index>(static_cast<Index>(count), total)) {
    int unused = 0;
    while (std::ranges::find(rows, unused) != rows.end()) ++unused;
    rows.push_back(unused);
    improve(rows.size() - 1);
  }
  for (bool changed = true; changed;) {
    changed = false;
    for (std::size_t place = 0; place < rows.size(); ++place) changed = improve(place) || changed;
  }
  std::ranges::sort(rows);
  return assess(candidates_, rows, "optimal");
}

PointChoice PointSelector::by_sensitivity(std::size_t count) const {
  const Matrix size = sensitivity_at(nominal_.fit.card, candidates_.bias, free_).matrix.cwiseAbs();
  const Vector largest = size.rowwise().maxCoeff();
  const double extreme = quantile(to_std(largest), 0.9);
  std::vector<int> left(candidates_.bias.size());
  std::iota(left.begin(), left.end(), 0);
  if (left.size() >= 2 * count) std::erase_if(left, [&](int row) { return largest(row) > extreme; });
  std::vector<int> rows;
  for (Index j = 0; rows.size() < count && !left.empty(); j = (j + 1) % size.cols()) {
    // The gain's column is all ones; its best row is the one that the other parameters disturb least.
    const auto best = std::ranges::max_element(
        left, {}, [&](int row) { return size(row, j) - 1e-3 * size.row(row).sum(); });
    rows.push_back(*best);
    left.erase(best);
  }
  std::ranges::sort(rows);
  return assess(candidates_, rows, "sensitivity");
}

PointChoice PointSelector::published() const {
  const double sign = sign_of(nominal_.fit.card.type);
  double gate = 0.0;
  double drain = 0.0;
  for (const Bias& bias : candidates_.bias) {
    gate = std::max(gate, sign * (bias.vg - bias.vs));
    drain = std::max(drain, sign * (bias.vd - bias.vs));
  }
  std::vector<Bias> points;
  for (const auto& [vgs, vds] : {std::pair(0.5, 0.1), {0.5, 1.0}, {1.0, 0.2}, {1.0, 1.0}, {1.0, 0.1}}) {
    const Bias point =
        nearest_bias(nominal_.typical.bias, from_source(nominal_, sign * vgs * gate, sign * vds * drain, {}));
    if (std::ranges::find(points, point) == points.end()) points.push_back(point);
  }
  PointChoice choice = given(points);
  choice.rule = "published";
  return choice;
}

PointChoice PointSelector::given(const std::vector<Bias>& points) const {
  std::vector<int> rows(points.size());
  std::iota(rows.begin(), rows.end(), 0);
  return assess(describe_points(points), rows, "given");
}

Bias resolve_point(const Nominal& nominal, const BiasPoint& point) {
  if (point.vds == 0.0) fail<UsageError>("`points`: no current flows at a VDS of 0");
  const double mirror = point.vds * sign_of(nominal.fit.card.type) > 0.0 ? 1.0 : -1.0;
  const Bias wanted = from_source(nominal, mirror * point.vgs, mirror * point.vds,
                                  point.vbs ? std::optional(mirror * *point.vbs) : std::nullopt);
  if (look_up(nominal.typical.bias, wanted, widest_interpolation).first < 0) {
    fail("`points`: the devices of {} were not measured at or around {}; the nearest point is {}",
         nominal.fit.card.name, describe(wanted), describe(nearest_bias(nominal.typical.bias, wanted)));
  }
  return wanted;
}

}  // namespace waferfit
