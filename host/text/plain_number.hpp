#pragma once

// The short way through parse_reading, for nearly every number in a file.

#include <fast_float/fast_float.h>

#include <cmath>

#include "text/numbers.hpp"

namespace waferfit {

/// False when numbers without a unit have to be converted.
inline bool takes_plain_numbers(const NumberFormat& format) {
  return format.unit.exponent == 0 && !format.unit.kelvin;
}

/// Reads a number at `at` that has the file's decimal mark and cannot be an instrument's mark of overflow.
/// Returns its end, or null.
inline const char* read_plain_number(const char* at, const char* end, bool decimal_comma, double& value) {
  const fast_float::parse_options options(fast_float::chars_format::general, decimal_comma ? ',' : '.');
  const auto [after, error] = fast_float::from_chars_advanced(at, end, value, options);
  return error == std::errc() && std::abs(value) < 1e19 ? after : nullptr;
}

}  // namespace waferfit
