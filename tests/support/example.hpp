#pragma once

#include "support/harness.hpp"

namespace waferfit::test {

class Example : public InFolder {
 protected:
  /// Runs examples/NAME into the test's folder.
  void study(std::string_view name) const { must(fmt::format(R"("$SOURCE/examples/{}/run" .)", name)); }

  [[nodiscard]] double statistic(const Path& run, const char* column, const std::string& quantity) const {
    return csv(run / "statistics.csv").number(column, {{"quantity", quantity}});
  }
  [[nodiscard]] double rho(const Path& run, const std::string& first, const std::string& second) const {
    return csv(run / "correlation.csv").number(first, {{"quantity", second}});
  }
  [[nodiscard]] double sigma(const Path& run, const std::string& parameter) const {
    return std::sqrt(csv(run / "covariance.csv").number(parameter, {{"parameter", parameter}}));
  }
};

}  // namespace waferfit::test
