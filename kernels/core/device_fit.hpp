#pragma once

// The whole fit of one device (or of one device a lane), from the nominal card to standard errors.

#include "core/ekv.hpp"
#include "core/levenberg_marquardt.hpp"

namespace waferfit::core {

/// What all fits of a batch share. The variables are x = parameter / unit.
struct FitSetup {
  Structure structure;
  float nominal[parameter_count];
  float unit[parameter_count];
  Bounds<float, parameter_count> bounds;          ///< of x
  Bounds<float, parameter_count> starter_bounds;  ///< the same, with fewer variables free
  int width;                                      ///< a compiled N that covers every free parameter
  int starter_steps;
  int max_evaluations;
};

/// Points of one device that share a temperature. A device's first segment is its starter: a few of
/// its points, repeated, on which cheap steps find the neighbourhood of the optimum.
struct Segment {
  int begin;
  int end;
  Temperature<float> temperature;
};

/// The residual of a point is model · weight - target. Padding has both 0.
template <class T>
struct WeightedPoint {
  Terminals<T> bias;
  T weight;
  T target;
};

/// For r = (model - measured) / sqrt(measured² + floor²), with currents per parallel device. They are
/// divided by the floor first, so that no square underflows.
template <class T>
WAFERFIT_INLINE WeightedPoint<T> weigh(const Terminals<T>& bias, const T& measured, const T& per_floor) {
  const T relative = measured * per_floor;
  const T share = T(1.0) / sqrt(relative * relative + T(1.0));
  return {bias, share * per_floor, share * relative};
}

template <class T, int N>
struct FitResult {
  T x[N];
  T cost;
  T evaluations;
  T converged;                 ///< 1 or 0
  Symmetric<T, N> hessian;     ///< Jᵀ J at the optimum
  Symmetric<T, N> covariance;  ///< of x, by the HC3 sandwich
};

/// Floats in one device's result, which are in the order of FitResult's members.
WAFERFIT_INLINE int fit_record_size(int width) { return width + 3 + width * (width + 1); }

template <class T, int N, class Store>
WAFERFIT_INLINE void write_record(const FitResult<T, N>& result, Store&& store) {
  int at = 0;
  for (const T& x : result.x) store(at++, x);
  store(at++, result.cost);
  store(at++, result.evaluations);
  store(at++, result.converged);
  for (const T& element : result.hessian.packed) store(at++, element);
  for (const T& element : result.covariance.packed) store(at++, element);
}

/// T has one value a device, and V one for each of a device's points that a worker has in flight.
/// `Team` owns the points and says how they are shared out:
///   segment_count(), temperature(segment), rows(segment), load(segment, row) -> WeightedPoint<V>,
///   and sum(x), which adds x over the workers of each device and gives all of them the total.
template <class T, class V, int N, class Team>
class DeviceFit {
 public:
  WAFERFIT_INLINE DeviceFit(const FitSetup& setup, const Team& team) : setup_(setup), team_(team) {}

  WAFERFIT_INLINE FitResult<T, N> run() {
    // Single precision resolves the cost to about 1e-6 of itself.
    constexpr StopRule rule{
        .tolerance = 1e-5, .smallest_size = 0.05, .cost_tolerance = 1e-6, .first_damping = 1e-6};
    WAFERFIT_UNROLL
    for (int i = 0; i < N; ++i) solver_.trial[i] = T(setup_.nominal[i] / setup_.unit[i]);
    inverse_.clear();
    meat_.clear();

    // One loop for both stages, so that the model is compiled once.
    for (int pass = -setup_.starter_steps; pass < setup_.max_evaluations; ++pass) {
      const bool starter = pass < 0;
      if (pass == 0 || pass == -setup_.starter_steps) solver_.restart(rule);
      NormalEquations<T, N> equations;
      Symmetric<T, N> meat;
      evaluate(pass, equations, meat);
      const Bounds<float, N> bounds = leading_bounds(starter ? setup_.starter_bounds : setup_.bounds);
      const Flag<T> was_done = solver_.done;
      const Flag<T> accepted = solver_.advance(equations, bounds, rule);
      if (starter) continue;
      // A rejected trial that ends the fit is as near to the optimum as the best point is.
      keep_for_sandwich(accepted || (solver_.done && !was_done), meat, bounds);
      if (all(solver_.done)) break;
    }
    return result();
  }

  // The card that Transistor reads.
  [[nodiscard]] WAFERFIT_INLINE V value(int i) const {
    return i < N ? V(solver_.trial[i < N ? i : 0]) * unit(i) : V(setup_.nominal[i]);
  }
  [[nodiscard]] WAFERFIT_INLINE V unit(int i) const { return V(setup_.unit[i]); }

 private:
  WAFERFIT_INLINE static Bounds<float, N> leading_bounds(const Bounds<float, parameter_count>& whole) {
    Bounds<float, N> part;
    WAFERFIT_UNROLL
    for (int i = 0; i < N; ++i) {
      part.lower[i] = whole.lower[i];
      part.upper[i] = whole.upper[i];
    }
    return part;
  }

  WAFERFIT_INLINE void evaluate(int pass, NormalEquations<T, N>& equations, Symmetric<T, N>& meat) const {
    equations.clear();
    meat.clear();
    const int last = pass < 0 ? 1 : team_.segment_count();
    for (int segment = pass < 0 ? 0 : 1; segment < last; ++segment) {
      const Transistor<V, N> transistor(*this, setup_.structure, convert<V>(team_.temperature(segment)));
      const int rows = team_.rows(segment);
      for (int row = 0; row < rows; ++row) {
        const WeightedPoint<V> point = team_.load(segment, row);
        const auto current = transistor.current(point.bias);
        V residual = current.value * point.weight - point.target;
        V weight = point.weight;
        if (pass < 0) make_logarithmic(point.bias.direction, residual, weight);
        V jacobian[N];
        WAFERFIT_UNROLL
        for (int i = 0; i < N; ++i) jacobian[i] = current.slope[i] * weight;
        equations.add(residual, jacobian);
        if (pass > 0) add_to_meat(residual, jacobian, meat);
      }
    }
    equations.cost = team_.sum(equations.cost);
    for (T& element : equations.gradient) element = team_.sum(element);
    for (T& element : equations.hessian.packed) element = team_.sum(element);
    if (pass > 0) {
      for (T& element : meat.packed) element = team_.sum(element);
    }
  }

  /// ln(1 + r) is nearly linear in VTO and KP, so a few steps reach far.
  WAFERFIT_INLINE static void make_logarithmic(const V& direction, V& residual, V& weight) {
    const V ratio = max(V(1.0) + direction * residual, V(1e-20));
    residual = direction * log(ratio);
    weight = weight / ratio;
  }

  /// HC3 (MacKinnon and White, 1985). The leverage comes from the previous pass, so that the Jacobian
  /// is never stored.
  WAFERFIT_INLINE void add_to_meat(const V& residual, V (&jacobian)[N], Symmetric<T, N>& meat) const {
    const V left_out = residual / max(V(1.0) - inverse_.quadratic_form(jacobian), V(0.05));
    WAFERFIT_UNROLL
    for (V& element : jacobian) element = element * left_out;
    meat.add_outer(jacobian);
  }

  WAFERFIT_INLINE void keep_for_sandwich(const Flag<T>& where, const Symmetric<T, N>& meat,
                                         const Bounds<float, N>& bounds) {
    Flag<T> fixed[N];
    WAFERFIT_UNROLL
    for (int i = 0; i < N; ++i) fixed[i] = !(T(bounds.lower[i]) < T(bounds.upper[i]));
    inverse_ = Ldlt<T, N>(solver_.at_best.hessian, solver_.scale, T(0.0), fixed).inverse();
    int at = 0;
    for (T& element : meat_.packed) element = select(where, meat.packed[at++], element);
  }

  [[nodiscard]] WAFERFIT_INLINE FitResult<T, N> result() const {
    FitResult<T, N> out;
    out.cost = max(solver_.at_best.cost - select(solver_.done, solver_.promised, T(0.0)), T(0.0));
    out.cost = select(solver_.at_best.cost < T(INFINITY), out.cost, T(INFINITY));
    out.evaluations = solver_.evaluations;
    out.converged = select(solver_.done, T(1.0), T(0.0));
    out.hessian = solver_.at_best.hessian;
    WAFERFIT_UNROLL
    for (int i = 0; i < N; ++i) {
      out.x[i] = select(solver_.done, solver_.trial[i], solver_.best[i]);
      T row[N];
      WAFERFIT_UNROLL
      for (int k = 0; k < N; ++k) row[k] = row_product(inverse_, i, meat_, k);
      WAFERFIT_UNROLL
      for (int j = 0; j <= i; ++j) {
        T sum(0.0);
        WAFERFIT_UNROLL
        for (int k = 0; k < N; ++k) sum = sum + row[k] * element(inverse_, k, j);
        out.covariance(i, j) = sum;
      }
    }
    return out;
  }

  WAFERFIT_INLINE static const T& element(const Symmetric<T, N>& a, int i, int j) {
    return i < j ? a(j, i) : a(i, j);
  }

  WAFERFIT_INLINE static T row_product(const Symmetric<T, N>& a, int i, const Symmetric<T, N>& b, int j) {
    T sum(0.0);
    WAFERFIT_UNROLL
    for (int k = 0; k < N; ++k) sum = sum + element(a, i, k) * element(b, k, j);
    return sum;
  }

  const FitSetup& setup_;
  const Team& team_;
  LevenbergMarquardt<T, N> solver_;
  Symmetric<T, N> inverse_;  // of Jᵀ J at the best point
  Symmetric<T, N> meat_;
};

/// A device as the launchers see it.
struct FitItem {
  const Terminals<float>* bias;  ///< without the starter's
  const Segment* segments;
  int segment_count;
  const int* starter;  ///< the starter's indices into `bias`
  const double* current;
  double per_multiplier;  ///< 1 / m
  float per_floor;        ///< m / floor

  /// The index of the point at `position` in `segment`.
  [[nodiscard]] WAFERFIT_INLINE int index(int segment, int position) const {
    return segment == 0 ? starter[position] : position;
  }
};

}  // namespace waferfit::core
