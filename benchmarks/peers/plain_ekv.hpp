#pragma once

// EKV 2.6 with the THETA mobility model, as one would write it for a general solver: straight from the
// equations, on doubles or ceres::Jet. It shares no code with kernels/core, so tests use it as a check too.

#include <ceres/jet.h>

#include <cmath>
#include <vector>

#include "waferfit/measurements.hpp"

namespace waferfit::peers {

/// The fit error of one NMOS device at its card's TNOM, by the first N parameters relative to the card's.
/// The other parameters stay plain doubles, and what does not depend on the bias is done once.
template <int N>
class PlainResiduals {
 public:
  PlainResiduals(const Card& card, const Device& device) : card_(card), device_(device) {
    double largest = 0.0;
    for (const double current : device.id) largest = std::max(largest, std::abs(current));
    for (const double current : device.id) weights_.push_back(1.0 / std::hypot(current, 1e-3 * largest));
  }

  // NOLINTNEXTLINE(readability-identifier-naming): TinySolver's name
  [[nodiscard]] int NumResiduals() const { return static_cast<int>(device_.id.size()); }

  template <class T>
  bool operator()(const T* x, T* residuals) const {
    using std::log, std::sqrt;
    using P = Parameter;
    const double u = 1.3806226e-23 / 1.6021918e-19 * (card_.tnom + 273.15);
    const double depth = 11.7 * 8.8541879239442e-12 / card_[P::cox];
    const double length = card_.l + card_[P::dl];
    const double width = card_.w + card_[P::dw];
    const auto gamma = get<P::gamma>(x);
    const auto lambda = get<P::lambda>(x);
    const auto field = get<P::ucrit>(x);
    const auto theta = get<P::theta>(x);
    const auto phi = 0.2 + positive(get<P::phi>(x) - 0.2, u * u);
    const auto ell = sqrt(depth * get<P::xj>(x));
    const auto critical = field * length;
    const double halo = 1.0 + positive(0.28 * (length / card_[P::lk] - 0.1), 1.936e-3);
    const auto offset =
        phi + gamma * sqrt(phi) - get<P::vto>(x) - 2.0 * card_[P::q0] / card_[P::cox] / (halo * halo);
    const auto sharing = depth * get<P::leta>(x) / length;
    const auto saturation_offset = u * (log(critical / (2.0 * u)) - 0.6);
    const auto gain = 2.0 * u * u * width * get<P::kp>(x);

    for (std::size_t i = 0; i < weights_.size(); ++i) {
      const Bias& bias = (*device_.bias)[i];
      const double vs = bias.vs - bias.vb;
      const double vd = bias.vd - bias.vb;
      const double h = 0.5 * (vd - vs);
      const T drive = positive(bias.vg - bias.vb + offset, 32.0 * u * u);
      const auto junctions = sqrt(positive(vs + phi, 16.0 * u * u)) + sqrt(positive(vd + phi, 16.0 * u * u));
      const T body =
          positive(gamma - sharing * junctions +
                       3.0 * depth * card_[P::weta] / width * sqrt(pinch_off(drive, gamma) + 0.1 * u),
                   0.1 * u);
      const T psi = pinch_off(drive, body);
      const T vp = psi - phi;
      const T forward = normalised((vp - vs) / u);
      const T j = sqrt(forward);
      const T v1 = critical * (sqrt(0.25 + j * u / critical) - 0.5);
      const T v2 =
          critical * (sqrt(0.25 + (j - 0.75 * log(forward)) * u / critical) - 0.5) + saturation_offset;
      const T delta = 16.0 * u * u * (lambda * (j - v1 / u) + 1.0 / 64.0);
      const auto limit = [&](const T& v) { return sqrt(v * v + delta) - sqrt((h - v) * (h - v) + delta); };
      const T h1 = limit(v1);
      const T electrical =
          positive(length - lambda * ell * log(1.0 + (h - h1) / (ell * field)) + (h + h1) / field,
                   0.01 * length * length);
      const T reverse = normalised((vp - vs - h - limit(v2)) / u);
      const T current = gain * (1.0 + gamma / (2.0 * sqrt(psi + 4.0 * u))) * (forward - reverse) /
                        (electrical * (1.0 + theta * positive(vp, 2.0 * u * u)));
      residuals[i] = (current - device_.id[i]) * weights_[i];
    }
    return true;
  }

 private:
  template <Parameter Which, class T>
  auto get(const T* x) const {
    if constexpr (static_cast<int>(Which) < N) {
      return x[static_cast<int>(Which)] * card_[Which];
    } else {
      return card_[Which];
    }
  }

  template <class T>
  static T positive(const T& x, double corner) {
    using std::sqrt;
    return 0.5 * (x + sqrt(x * x + corner));
  }

  template <class T, class G>
  static T pinch_off(const T& drive, const G& body) {
    using std::sqrt;
    return drive - body * (sqrt(drive + 0.25 * body * body) - 0.5 * body);
  }

  template <class T>
  static T normalised(const T& v) {
    using std::exp, std::log;
    T y = v > -0.35 ? 0.5 * (1.3 + v - log(v + 1.6)) : 1.0 / ((v > -15.0 ? 1.55 : 2.0) + exp(-v));
    for (int step = 0; step < 2 && v > -15.0; ++step) y = y * (1.0 + v - log(y)) / (1.0 + 2.0 * y);
    return y * (1.0 + y);
  }

  const Card& card_;
  const Device& device_;
  std::vector<double> weights_;
};

}  // namespace waferfit::peers
