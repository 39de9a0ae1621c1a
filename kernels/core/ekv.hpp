#pragma once

// The static channel current of EKV 2.6 as in the official Verilog-A, revision 15 (Bucher et al., EPFL,
// 1998; github.com/ekv26/model). No junctions, impact ionisation or series resistance.

#include "core/ekv_conditions.hpp"
#include "core/ekv_functions.hpp"
#include "waferfit/parameter.hpp"

namespace waferfit::core {

template <Parameter... P>
inline constexpr Variables set_of = ((1U << static_cast<unsigned>(P)) | ...);

/// The sets that kernels are compiled for. Each is a leading part of `Parameter`, so a parameter's
/// index is also the index of its derivative.
inline constexpr int common_parameters = 4;
inline constexpr int extended_parameters = 9;

template <int N>
inline constexpr Variables leading = (1U << static_cast<unsigned>(N)) - 1U;

/// One transistor at one temperature, with derivatives by its first N parameters. Making one does the
/// work that does not depend on the bias.
template <class T, int N = 0>
class Transistor {
  using P = Parameter;
  static constexpr Variables free_set = leading<N>;
  template <Parameter... Ps>
  using On = Dual<T, (free_set & set_of<Ps...>)>;

  template <Parameter Which, class Card>
  WAFERFIT_INLINE static On<Which> read(const Card& card) {
    constexpr int index = static_cast<int>(Which);
    if constexpr (index < N) {
      return {card.value(index), {card.unit(index)}};
    } else {
      return {card.value(index)};
    }
  }

 public:
  /// `card.value(i)` is parameter i. Derivatives are taken by multiples of `card.unit(i)`.
  template <class Card>
  WAFERFIT_INLINE Transistor(const Card& card, const Structure& structure, const Temperature<T>& temperature)
      : field_mobility_(structure.field_mobility),
        narrow_(structure.narrow_sharing),
        junctions_known_(structure.junctions_known),
        inversion_weight_(structure.polarity > 0 ? 0.5 : 0.3333333333333) {
    const Dual<T> thermal{temperature.thermal};
    const Dual<T> log_ratio{temperature.log_ratio};
    thermal_ = thermal;
    per_thermal_ = 1.0 / thermal;
    thermal_squared_ = thermal * thermal;
    gamma_ = read<P::gamma>(card);
    lambda_ = read<P::lambda>(card);
    theta_ = read<P::theta>(card);
    phi_ = 0.2 + soft_positive(
                     read<P::phi>(card) * Dual<T>{temperature.ratio} + Dual<T>{temperature.phi_shift} - 0.2,
                     thermal_squared_);
    length_ = read<P::dl>(card) + structure.l;

    const auto per_cox = 1.0 / read<P::cox>(card);
    const auto width = read<P::dw>(card) + structure.w;
    const auto depth = silicon_permittivity * per_cox;
    const auto junction_length = sqrt(depth * read<P::xj>(card));
    const auto critical_field = read<P::ucrit>(card) * exp(read<P::ucex>(card) * log_ratio);
    const auto threshold =
        structure.polarity * (read<P::vto>(card) - read<P::tcv>(card) * Dual<T>{temperature.rise});
    const auto halo = 1.0 + soft_positive(0.28 * (length_ / read<P::lk>(card) - 0.1), Dual<T>{T(1.936e-3)});
    const auto bulk_charge = gamma_ * sqrt(phi_);

    gate_offset_ = phi_ + bulk_charge - threshold - 2.0 * read<P::q0>(card) * per_cox / (halo * halo);
    short_sharing_ = depth * read<P::leta>(card) / length_;
    narrow_sharing_ = 3.0 * depth * read<P::weta>(card) / width;
    critical_ = critical_field * length_;
    per_critical_ = 1.0 / critical_;
    saturation_offset_ = thermal * (log(0.5 * critical_ * per_thermal_) - 0.6);
    modulation_ = lambda_ * junction_length / length_;
    per_junction_voltage_ = 1.0 / (junction_length * critical_field);
    gain_ =
        2.0 * thermal_squared_ * read<P::kp>(card) * exp(read<P::bex>(card) * log_ratio) * width / length_;
    field_voltage_ = depth * read<P::e0>(card);
    mobility_scale_ = field_voltage_ + bulk_charge;
  }

  /// The current into the terminal that is named drain, in amperes.
  [[nodiscard]] WAFERFIT_INLINE Dual<T, free_set> current(const Terminals<T>& bias) const {
    const Dual<T> source{bias.source};
    const Dual<T> half_vds{bias.half_vds};
    const auto drive = soft_positive(Dual<T>{bias.gate} + gate_offset_, 32.0 * thermal_squared_);
    const auto psi = pinch_off(drive, shared_body_factor(drive, bias));
    const auto vp = psi - phi_;
    const auto slope_factor = 1.0 + 0.5 * gamma_ / sqrt(psi + 4.0 * thermal_);

    const auto forward = normalised_current((vp - source) * per_thermal_);
    const auto forward_root = sqrt(forward);
    const auto half_vdss = saturation_voltage(forward_root);
    const auto reverse_vdss = saturation_voltage(forward_root - 0.75 * log(forward)) + saturation_offset_;
    const auto rounding =
        16.0 * thermal_squared_ * (lambda_ * (forward_root - half_vdss * per_thermal_) + 1.0 / 64.0);

    // Lengths are relative to L + DL: their squares would be at the edge of single precision.
    const auto limited = limit_drain(half_vdss, rounding, bias.half_vds);
    const auto shortening = modulation_ * log(1.0 + (half_vds - limited) * per_junction_voltage_);
    const auto length =
        soft_positive(1.0 + ((half_vds + limited) * per_critical_ - shortening), Dual<T>{T(0.01)});

    const auto reverse_limit = limit_drain(reverse_vdss, rounding, bias.half_vds);
    const auto reverse = normalised_current((vp - source - half_vds - reverse_limit) * per_thermal_);

    const auto ideal = gain_ * (Dual<T>{bias.direction} * slope_factor * (forward - reverse));
    if (field_mobility_) {
      const auto far_end = normalised_current((vp - source - 2.0 * half_vds) * per_thermal_);
      return widen<free_set>(ideal * field_mobility(psi, forward, far_end) / length);
    }
    return widen<free_set>(ideal / (length * (1.0 + theta_ * soft_positive(vp, 2.0 * thermal_squared_))));
  }

  /// The roots of the potentials across both junctions, added. They depend on PHI alone, so where that is
  /// fixed they are worth computing once for all devices or samples.
  [[nodiscard]] WAFERFIT_INLINE On<P::phi> junction_roots(const Terminals<T>& bias) const {
    const auto source = Dual<T>{bias.source} + phi_;
    const auto corner = 16.0 * thermal_squared_;
    return sqrt(soft_positive(source, corner)) +
           sqrt(soft_positive(source + 2.0 * Dual<T>{bias.half_vds}, corner));
  }

 private:
  /// GAMMA, lowered by the junctions of a short channel and raised by the edges of a narrow one.
  template <Variables U>
  [[nodiscard]] WAFERFIT_INLINE auto shared_body_factor(const Dual<T, U>& drive,
                                                        const Terminals<T>& bias) const {
    constexpr Variables by_phi = free_set & set_of<P::phi>;
    auto junctions = widen<by_phi>(Dual<T>{bias.junctions});
    if (!junctions_known_) junctions = junction_roots(bias);
    auto edges = widen<(U | (free_set & set_of<P::gamma>))>(Dual<T>{T(0.0)});
    if (narrow_) edges = sqrt(pinch_off(drive, gamma_) + 0.1 * thermal_);
    // The corner really is 0.1 kT/q and not a square.
    return soft_positive(gamma_ - short_sharing_ * junctions + narrow_sharing_ * edges, 0.1 * thermal_);
  }

  /// Vc (sqrt(1/4 + level U / Vc) - 1/2), in a form that does not cancel in long channels.
  template <Variables L>
  [[nodiscard]] WAFERFIT_INLINE auto saturation_voltage(const Dual<T, L>& level) const {
    const auto unlimited = thermal_ * level;
    const T root = sqrt(T(0.25) + unlimited.value * per_critical_.value);
    const T voltage = unlimited.value / (root + T(0.5));
    const T slope = T(0.5) / root;
    return chain(voltage, slope, unlimited, -slope * voltage * voltage, per_critical_);
  }

  template <Variables S, Variables F, Variables R>
  [[nodiscard]] WAFERFIT_INLINE auto field_mobility(const Dual<T, S>& psi, const Dual<T, F>& forward,
                                                    const Dual<T, R>& far_end) const {
    const auto xf = sqrt(forward + 0.25);
    const auto xr = sqrt(far_end + 0.25);
    const auto root_psi = sqrt(psi + 1e-6);
    const auto nu = 0.5 * gamma_ / root_psi;
    // 1.33333332 is 4/3 as the official release rounds it.
    const auto charge = thermal_ * (1.33333332 * (xf * xf + xf * xr + xr * xr) / (xf + xr) - 1.0);
    const auto depletion = gamma_ * root_psi - nu * charge;
    return mobility_scale_ / (field_voltage_ + abs(depletion + inversion_weight_ * ((1.0 + nu) * charge)));
  }

  bool field_mobility_;
  bool narrow_;
  bool junctions_known_;
  double inversion_weight_;
  Dual<T> thermal_, per_thermal_, thermal_squared_;
  On<P::gamma> gamma_;
  On<P::lambda> lambda_;
  On<P::theta> theta_;
  On<P::phi> phi_;
  On<P::dl> length_;
  On<P::vto, P::tcv, P::phi, P::gamma, P::q0, P::cox, P::dl, P::lk> gate_offset_;
  On<P::leta, P::cox, P::dl> short_sharing_;
  On<P::weta, P::cox, P::dw> narrow_sharing_;
  On<P::ucrit, P::ucex, P::dl> critical_, per_critical_, saturation_offset_;
  On<P::lambda, P::cox, P::xj, P::dl> modulation_;
  On<P::ucrit, P::ucex, P::cox, P::xj> per_junction_voltage_;
  On<P::kp, P::bex, P::dw, P::dl> gain_;
  On<P::e0, P::cox> field_voltage_;
  On<P::e0, P::cox, P::gamma, P::phi> mobility_scale_;
};

/// Parameter values in an array, with derivatives by the parameters themselves.
template <class T>
struct PlainCard {
  const T* values;
  [[nodiscard]] WAFERFIT_INLINE T value(int index) const { return values[index]; }
  [[nodiscard]] WAFERFIT_INLINE T unit(int /*index*/) const { return T(1.0); }
};

}  // namespace waferfit::core
