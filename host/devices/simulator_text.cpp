#include "devices/simulator_text.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace waferfit {

namespace {

/// Where a number without a point is an integer, a long one would overflow.
std::string with_long_numbers_real(std::string_view expression) {
  constexpr std::size_t most_digits = 9;
  std::string text;
  for (std::size_t at = 0; at < expression.size();) {
    const std::size_t end = std::min(expression.find_first_of(" +-*/(),", at), expression.size());
    const std::string_view word = expression.substr(at, end - at);
    text.append(word).append(word.size() > most_digits && std::ranges::all_of(word, is_digit) ? ".0" : "");
    text += expression.substr(end, 1);
    at = end + 1;
  }
  return text;
}

}  // namespace

std::string setting_text(Simulator simulator, std::string_view name, std::string_view expression) {
  const std::string value =
      is_spice(simulator) ? std::string(expression) : with_long_numbers_real(expression);
  const bool is_number = value.find_first_not_of("0123456789.e+-") == std::string_view::npos &&
                         value.find_first_of("+-", 1) >= value.find('e');
  if (is_number || value.starts_with('{')) return fmt::format("{}={}", name, value);
  if (simulator == Simulator::hspice) return fmt::format("{}='{}'", name, value);
  return is_spice(simulator) ? fmt::format("{}={{{}}}", name, value) : fmt::format("{}=({})", name, value);
}

std::string statement_text(Simulator simulator, std::string_view start, const Names& settings) {
  constexpr std::size_t line_width = 110;
  std::string text(start);
  std::size_t line_start = 0;
  for (const std::string& setting : settings) {
    if (text.size() - line_start + setting.size() >= line_width && settings.size() > 1) {
      text += is_spice(simulator) ? "\n+" : " \\\n ";
      line_start = text.size();
    }
    text += " " + setting;
  }
  return text + "\n";
}

}  // namespace waferfit
