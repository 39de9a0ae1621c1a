#include "io/bias_text.hpp"

#include "support/fail.hpp"
#include "support/strings.hpp"
#include "text/numbers.hpp"

namespace waferfit {

std::vector<BiasPoint> parse_points(const Names& texts) {
  std::vector<BiasPoint> points;
  for (const std::string& text : texts) {
    const Names parts = split(text, ':');
    std::vector<double> volts;
    for (const std::string& part : parts) {
      if (const auto value = parse_number(part, Dimension::voltage)) volts.push_back(*value);
    }
    if (volts.size() != parts.size() || (volts.size() != 2 && volts.size() != 3))
      fail<UsageError>("`points`: \"{}\" is not VGS:VDS or VGS:VDS:VBS", excerpt(text));
    points.push_back({volts[0], volts[1], volts.size() == 3 ? std::optional(volts[2]) : std::nullopt});
  }
  return points;
}

}  // namespace waferfit
