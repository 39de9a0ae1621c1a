#pragma once

#include <array>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "waferfit/parameter.hpp"

namespace waferfit {

enum class Polarity : int { nmos = 1, pmos = -1 };

/// Node potentials in volts, and the device's temperature in °C.
struct Bias {
  double vg = 0.0;
  double vd = 0.0;
  double vs = 0.0;
  double vb = 0.0;
  double temp = 27.0;

  bool operator==(const Bias&) const = default;
};

struct Extent {
  double low = 0.0;
  double high = 0.0;

  bool operator==(const Extent&) const = default;
};

/// What the measurements behind a card covered. Elsewhere the card is an extrapolation.
struct FittedRange {
  Extent w;  ///< metres
  Extent l;
  Extent vgs;  ///< volts, with their signs
  Extent vds;
  Extent vbs;
  Extent temp;  ///< °C

  bool operator==(const FittedRange&) const = default;
};

/// An EKV 2.6 model card.
struct Card {
  std::string name;
  Polarity type = Polarity::nmos;
  double tnom = 27.0;  ///< °C
  double w = 0.0;      ///< the drawn size, in metres, that the card was made for; 0 for any
  double l = 0.0;
  std::array<double, parameter_count> values{};
  std::optional<FittedRange> fitted_on{};  ///< nothing when it is not known

  double& operator[](Parameter p) { return values[static_cast<std::size_t>(p)]; }
  double operator[](Parameter p) const { return values[static_cast<std::size_t>(p)]; }
};

/// The SPICE name, such as "VTO".
std::string_view name_of(Parameter parameter);

/// The defaults of the EKV 2.6 technical report.
Card default_card(Polarity type);

/// The current into the drain of one device, in amperes and in double precision.
double drain_current(const Card& card, double w, double l, const Bias& bias);

struct CardFile {
  std::vector<Card> cards;
  std::vector<std::string> warnings;
};

/// Reads the `.model` statements of a SPICE file. Throws Error.
CardFile read_cards(const std::filesystem::path& path);

/// SPICE text with every parameter written out.
std::string format_cards(const std::vector<Card>& cards);

}  // namespace waferfit
