#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace waferfit {

/// What a number measures, which decides the units that it may carry.
enum class Dimension { any, plain, voltage, current, length, temperature };

struct Unit {
  int exponent = 0;  ///< of ten
  bool kelvin = false;
  bool stated = false;
};

/// Such as "µA", "nm" or "K"; nothing when it is no unit of this dimension.
std::optional<Unit> parse_unit(std::string_view text, Dimension dimension);

struct NumberFormat {
  Dimension dimension = Dimension::any;
  Unit unit{};                 ///< of numbers that carry none
  bool decimal_comma = false;  ///< the file is known to use it
};

struct Reading {
  enum Status { ok, missing, clipped, ambiguous, malformed };
  Status status = malformed;
  double value = 0.0;  ///< in SI units, or °C
  bool has_unit = false;
};

/// Takes SPICE suffixes, units and instrument status letters. Scaling moves the decimal exponent, so
/// "120n" and "0.12 um" give the very same double. Empty, NaN and overflow readings are `missing`.
Reading parse_reading(std::string_view text, const NumberFormat& format = {});

/// The value of a reading that is `ok`.
std::optional<double> parse_number(std::string_view text, Dimension dimension = Dimension::any);

/// The end of a sentence that starts "'id' holds ...".
std::string why_unreadable(std::string_view text, const Reading& reading);

/// Splits "Id [µA]" or "W (um)" into the name and the unit's text, which is empty when there is none.
std::pair<std::string, std::string> split_unit(std::string_view header);

}  // namespace waferfit
