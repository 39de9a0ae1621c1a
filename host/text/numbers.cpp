#include "text/numbers.hpp"

#include <fast_float/fast_float.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "support/fail.hpp"
#include "support/strings.hpp"
#include "text/encoding.hpp"
#include "text/plain_number.hpp"

namespace waferfit {
namespace {

/// Instruments write 9.9e37, 7e22 or 199.999e99 for a reading that they could not take.
constexpr double overflow_reading = 1e20;

std::optional<int> prefix_exponent(std::string_view prefix) {
  // As in SPICE, case does not matter: M is milli, and mega is MEG.
  static constexpr std::array<std::pair<std::string_view, int>, 13> prefixes{{{"", 0},
                                                                              {"t", 12},
                                                                              {"g", 9},
                                                                              {"meg", 6},
                                                                              {"k", 3},
                                                                              {"m", -3},
                                                                              {"u", -6},
                                                                              {"µ", -6},
                                                                              {"μ", -6},
                                                                              {"n", -9},
                                                                              {"p", -12},
                                                                              {"f", -15},
                                                                              {"a", -18}}};
  for (const auto& [name, exponent] : prefixes) {
    if (prefix == name) return exponent;
  }
  return std::nullopt;
}

std::optional<Unit> temperature_unit(std::string_view name) {
  if (name == "k" || name == "kelvin") return Unit{0, true, true};
  for (const std::string_view celsius : {"c", "°c", "degc", "deg c", "deg", "℃", "celsius"}) {
    if (name == celsius) return Unit{0, false, true};
  }
  return std::nullopt;
}

bool is_missing(std::string_view text) {
  const std::string word = lower(text);
  for (const std::string_view mark :
       {"",      "nan",   "-nan",    "+nan",    "inf",      "-inf", "+inf", "infinity", "-infinity", "na",
        "n/a",   "#n/a",  "null",    "none",    "-",        "--",   "---",  "–",        "—",         "#ref",
        "#ref!", "#num!", "#div/0!", "#value!", "overflow", "ovf",  "oflo", "ol"}) {
    if (word == mark) return true;
  }
  return false;
}

/// Takes Keysight's status letters ("NAI+1.2E-06") or Keithley's ("C 1.0E-3") off `text`.
Reading::Status take_status(std::string_view& text) {
  std::size_t letters = 0;
  while (letters < text.size() && text[letters] >= 'A' && text[letters] <= 'Z') ++letters;
  if (letters == 0) return Reading::ok;
  const char status = text[0];
  const bool channel = letters == 3 && (text[2] == 'I' || text[2] == 'V');
  text = trim(text.substr(letters));
  if ((letters != 1 && !channel) || text.find_first_of(".,E") == std::string_view::npos)
    return Reading::malformed;
  if (status == 'C' || status == 'T') return Reading::clipped;
  if (status == 'V' || status == 'X') return Reading::missing;
  return status == 'N' || status == 'W' ? Reading::ok : Reading::malformed;
}

/// "1,234" could be a thousand and more, or one and a bit.
bool could_be_grouped(std::string_view digits, std::size_t separator) {
  return separator >= 1 && separator <= 3 && digits[0] != '0' && digits.size() == separator + 4;
}

/// Takes "e-6" or Fortran's "D-06" off `text`.
int take_exponent(std::string_view& text) {
  if (text.size() < 2 || std::string_view("eEdD").find(text[0]) == std::string_view::npos) return 0;
  std::string_view rest = text.substr(1);
  const bool negative = rest.starts_with('-') || rest.starts_with("−");
  if (negative || rest.starts_with('+')) rest.remove_prefix(rest.starts_with("−") ? 3 : 1);
  unsigned short size = 0;
  const auto [end, error] = std::from_chars(rest.data(), rest.data() + rest.size(), size);
  if (error != std::errc()) return 0;
  text = rest.substr(static_cast<std::size_t>(end - rest.data()));
  return negative ? -size : size;
}

/// The unit that follows a number. Right after the digits a lone "m" is SPICE's milli; after a space it is
/// metres.
std::optional<Unit> suffix_unit(std::string_view suffix, Dimension dimension) {
  const std::string name = lower(to_utf8(trim(suffix)));
  const bool milli = name == "m" && suffix.size() == 1;
  if (const auto unit = milli ? std::nullopt : parse_unit(name, dimension)) return unit;
  const auto exponent = dimension == Dimension::temperature ? std::nullopt : prefix_exponent(name);
  return exponent ? std::optional(Unit{*exponent, false, !milli}) : std::nullopt;
}

std::optional<double> as_plain_number(std::string_view text, const NumberFormat& format) {
  if (text.empty() || !takes_plain_numbers(format)) return std::nullopt;
  const char* const begin = text.data();
  const char* const end = begin + text.size();
  double value = 0.0;
  return read_plain_number(begin, end, format.decimal_comma, value) == end ? std::optional(value)
                                                                           : std::nullopt;
}

}  // namespace

std::optional<Unit> parse_unit(std::string_view text, Dimension dimension) {
  const std::string name = lower(to_utf8(trim(text)));
  if (name.empty()) return Unit{};
  if (dimension == Dimension::temperature) return temperature_unit(name);
  const auto with_base = [&](Dimension wanted, std::string_view base) -> std::optional<Unit> {
    if ((dimension != wanted && dimension != Dimension::any) || !name.ends_with(base)) return std::nullopt;
    const auto exponent = prefix_exponent(std::string_view(name).substr(0, name.size() - base.size()));
    return exponent ? std::optional(Unit{*exponent, false, true}) : std::nullopt;
  };
  for (const auto& unit : {with_base(Dimension::voltage, "v"), with_base(Dimension::voltage, "volts"),
                           with_base(Dimension::current, "a"), with_base(Dimension::current, "amps"),
                           with_base(Dimension::length, "m")}) {
    if (unit) return unit;
  }
  return std::nullopt;
}

Reading parse_reading(std::string_view text, const NumberFormat& format) {
  text = trim(text);
  if (const auto plain = as_plain_number(text, format)) return {Reading::ok, *plain, format.unit.stated};
  if (text.starts_with('\'')) text.remove_prefix(1);  // a spreadsheet's mark for text
  if ((text.empty() || !is_digit(text.back())) && is_missing(text)) return {Reading::missing};
  const bool measured = format.dimension == Dimension::current || format.dimension == Dimension::voltage;
  const Reading::Status status = measured ? take_status(text) : Reading::ok;
  if (status == Reading::malformed) return {};

  const bool negative = text.starts_with('-') || text.starts_with("−");
  if (negative || text.starts_with('+')) text.remove_prefix(text.starts_with("−") ? 3 : 1);
  const std::string_view digits = text.substr(0, text.find_first_not_of("0123456789.,"));
  text.remove_prefix(digits.size());
  const std::size_t separator = digits.find_first_of(".,");
  std::array<char, 128> buffer{};
  if (digits.size() + 10 > buffer.size() || separator != digits.find_last_of(".,") ||
      !std::ranges::any_of(digits, is_digit))
    return {};
  const bool foreign =
      separator != std::string_view::npos && (digits[separator] == ',') != format.decimal_comma;
  if (foreign && text.empty() && could_be_grouped(digits, separator)) return {Reading::ambiguous};

  const int exponent = take_exponent(text);
  const std::optional<Unit> unit = text.empty() ? format.unit : suffix_unit(text, format.dimension);
  if (!unit) return {};
  char* end = std::ranges::replace_copy(digits, buffer.data(), ',', '.').out;
  *end++ = 'e';
  end = std::to_chars(end, buffer.data() + buffer.size(), exponent + unit->exponent).ptr;
  double size = 0.0;
  fast_float::from_chars(buffer.data(), end, size);
  const bool overflow = measured ? size * std::pow(10.0, -unit->exponent) >= overflow_reading : size >= 9e37;
  if (overflow) return {Reading::missing};
  const double value = negative ? -size : size;
  return {status, unit->kelvin ? std::round((value - 273.15) * 1e9) / 1e9 : value, unit->stated};
}

std::optional<double> parse_number(std::string_view text, Dimension dimension) {
  const Reading reading = parse_reading(text, {.dimension = dimension});
  return reading.status == Reading::ok ? std::optional(reading.value) : std::nullopt;
}

std::string why_unreadable(std::string_view text, const Reading& reading) {
  if (trim(text).empty()) return "nothing, where a number is needed";
  const std::string shown = excerpt(to_utf8(text));
  if (reading.status == Reading::ambiguous) {
    return fmt::format(
        "\"{}\", whose separator could mark decimals or thousands; write all numbers with one decimal mark "
        "and no grouping",
        shown);
  }
  return fmt::format("\"{}\", which is not a number", shown);
}

std::pair<std::string, std::string> split_unit(std::string_view header) {
  header = trim(header);
  const bool bracketed = header.ends_with(')') || header.ends_with(']');
  const std::size_t open = bracketed ? header.find_last_of("([") : std::string_view::npos;
  if (open == std::string_view::npos || open == 0) return {std::string(header), {}};
  return {std::string(trim(header.substr(0, open))),
          std::string(trim(header.substr(open + 1, header.size() - open - 2)))};
}

}  // namespace waferfit
