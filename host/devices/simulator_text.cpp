#include "devices/simulator_text.hpp"

#include <fmt/format.h>

namespace waferfit {

std::string setting_text(Simulator simulator, std::string_view name, std::string_view value) {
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
