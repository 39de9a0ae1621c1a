#pragma once

// The part of EKV 2.6 that does not depend on the bias.

#include "core/ekv_conditions.hpp"
#include "core/ekv_functions.hpp"
#include "waferfit/parameter.hpp"

namespace waferfit::core {

/// The sets that kernels are compiled for. Each is a leading part of `Parameter`, so a parameter's
/// index is also the index of its derivative.
inline constexpr int common_parameters = 4;
inline constexpr int extended_parameters = 9;

template <int N>
inline constexpr Variables leading = (1U << static_cast<unsigned>(N)) - 1U;

/// Those of the parameters that are among the first N.
template <int N, Parameter... P>
inline constexpr Variables free_among = leading<N> & ((1U << static_cast<unsigned>(P)) | ...);

/// One transistor at one temperature, with derivatives by its first N parameters. Lengths are relative to
/// L + DL: their squares would be at the edge of single precision.
template <class T, int N = 0>
struct Transistor {
  using P = Parameter;
  template <Parameter... Ps>
  using On = Dual<T, free_among<N, Ps...>>;

  Dual<T> thermal, per_thermal, thermal_squared;
  On<P::gamma> gamma;
  On<P::lambda> lambda;
  On<P::theta> theta;
  On<P::phi> phi;
  On<P::vto, P::tcv, P::phi, P::gamma, P::q0, P::cox, P::dl, P::lk> gate_offset;
  On<P::leta, P::cox, P::dl> short_sharing;
  On<P::weta, P::cox, P::dw> narrow_sharing;
  On<P::ucrit, P::ucex, P::dl> per_critical, saturation_offset;
  On<P::lambda, P::cox, P::xj, P::dl> modulation;
  On<P::ucrit, P::ucex, P::cox, P::xj, P::dl> per_junction_voltage;
  On<P::kp, P::bex, P::dw, P::dl> gain;
  On<P::e0, P::cox> field_voltage;
  On<P::e0, P::cox, P::gamma, P::phi> mobility_scale;

  /// `card.value(i)` is parameter i. Derivatives are taken by multiples of `card.unit(i)`. The products are
  /// grouped so that little is left to do when only the common parameters change.
  template <class Card>
  WAFERFIT_INLINE void set(const Card& card, const Structure& structure, const Temperature<T>& temperature) {
    const Dual<T> log_ratio{temperature.log_ratio};
    thermal = {temperature.thermal};
    per_thermal = 1.0 / thermal;
    thermal_squared = thermal * thermal;
    gamma = read<P::gamma>(card);
    lambda = read<P::lambda>(card);
    theta = read<P::theta>(card);
    phi = 0.2 + soft_positive(
                    read<P::phi>(card) * Dual<T>{temperature.ratio} + Dual<T>{temperature.phi_shift} - 0.2,
                    thermal_squared);

    const auto length = read<P::dl>(card) + structure.l;
    const auto width = read<P::dw>(card) + structure.w;
    const auto per_cox = 1.0 / read<P::cox>(card);
    const auto depth = silicon_permittivity * per_cox;
    const auto junction_length = sqrt(depth * read<P::xj>(card));
    const auto critical = read<P::ucrit>(card) * (exp(read<P::ucex>(card) * log_ratio) * length);
    const auto threshold =
        structure.polarity * (read<P::vto>(card) - read<P::tcv>(card) * Dual<T>{temperature.rise});
    const auto halo = 1.0 + soft_positive(0.28 * (length / read<P::lk>(card) - 0.1), Dual<T>{T(1.936e-3)});
    const auto bulk_charge = gamma * sqrt(phi);

    gate_offset = phi + bulk_charge - 2.0 * read<P::q0>(card) * per_cox / (halo * halo) - threshold;
    short_sharing = depth * read<P::leta>(card) / length;
    narrow_sharing = 3.0 * depth * read<P::weta>(card) / width;
    per_critical = 1.0 / critical;
    saturation_offset = thermal * (log(critical * (0.5 * per_thermal)) - 0.6);
    modulation = lambda * (junction_length / length);
    per_junction_voltage = per_critical * (length / junction_length);
    gain = read<P::kp>(card) * (2.0 * thermal_squared * exp(read<P::bex>(card) * log_ratio) * width / length);
    field_voltage = depth * read<P::e0>(card);
    mobility_scale = field_voltage + bulk_charge;
  }

  /// The roots of the potentials across both junctions, added.
  [[nodiscard]] WAFERFIT_INLINE On<P::phi> junction_roots(const Terminals<T>& bias) const {
    const auto source = Dual<T>{bias.source} + phi;
    const auto corner = 16.0 * thermal_squared;
    return sqrt(soft_positive(source, corner)) +
           sqrt(soft_positive(source + 2.0 * Dual<T>{bias.half_vds}, corner));
  }

  /// GAMMA, lowered by the junctions of a short channel and raised by the edges of a narrow one.
  template <Variables J, Variables E>
  [[nodiscard]] WAFERFIT_INLINE auto body_factor(const Dual<T, J>& junctions, const Dual<T, E>& edges) const {
    // The corner really is 0.1 kT/q and not a square.
    return soft_positive(gamma - short_sharing * junctions + narrow_sharing * edges, 0.1 * thermal);
  }

 private:
  template <Parameter Which, class Card>
  WAFERFIT_INLINE static On<Which> read(const Card& card) {
    constexpr int index = static_cast<int>(Which);
    if constexpr (index < N) {
      return {card.value(index), {card.unit(index)}};
    } else {
      return {card.value(index)};
    }
  }
};

/// Parameter values in an array, with derivatives by the parameters themselves.
template <class T>
struct PlainCard {
  const T* values;
  [[nodiscard]] WAFERFIT_INLINE T value(int index) const { return values[index]; }
  [[nodiscard]] WAFERFIT_INLINE T unit(int /*index*/) const { return T(1.0); }
};

}  // namespace waferfit::core
