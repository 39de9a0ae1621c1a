#include "io/sample_wafer.hpp"
#include "peers/solvers.hpp"
#include "waferfit/extraction.hpp"

namespace waferfit::test {
namespace {

using SyntheticWafer = InFolder;

/// Of the report's shape: 68 dies of 432 devices.
constexpr std::size_t whole_wafer = 29'376;

TEST_F(SyntheticWafer, EveryFitReachesCeressOptimum) {
  must("waferfit synth -o s");
  const Measurements wafer = read_measurements({at("s/wafer.csv")});
  const std::vector<NominalCard> cards = fit_nominal(wafer);
  const std::vector<DeviceFit> fits = fit_devices(wafer, cards);
  ASSERT_EQ(fits.size(), whole_wafer);
  std::size_t agreeing = 0;
  double worst = 0.0;
  for (std::size_t d = 0; d < fits.size(); ++d) {
    if (fits[d].status != FitStatus::ok) continue;
    const std::vector<double> optimum = peers::fit_with_ceres(cards[0].card, wafer.devices[d], 4, true);
    double error = 0.0;
    for (std::size_t i = 0; i < optimum.size(); ++i)
      error = std::max(error, std::abs(fits[d].values[i] / optimum[i] - 1.0));
    agreeing += static_cast<std::size_t>(error <= 1e-4);
    worst = std::max(worst, error);
  }
  figure("{} of {} fits are ok and within 1e-4 of Ceres; the worst is {:.1e} off", agreeing, fits.size(),
         worst);
  EXPECT_GE(agreeing * 1000, fits.size() * 999);
}

TEST_F(SyntheticWafer, IntervalsCoverTheTruth) {
  // With the true card, since a device's true VTO is only defined together with the other parameters.
  must("waferfit synth -o s && waferfit extract s/wafer.csv --card s/cards.lib -o out");
  const Csv fits = csv("out/devices.csv");
  const Csv truth = csv("s/truth.csv");
  const auto keys = [](const Csv& table) {
    Names joined = table.texts("dut");
    for (const char* column : {"die_x", "die_y"})
      std::ranges::transform(
          joined, table.texts(column), joined.begin(),
          [](const std::string& a, const std::string& b) { return fmt::format("{},{}", a, b); });
    return joined;
  };
  std::map<std::string, std::size_t> true_row;
  for (const std::string& key : keys(truth)) true_row.emplace(key, true_row.size());
  const Names fitted = keys(fits);
  for (const std::string& name : default_free) {
    const std::vector<double> value = fits.numbers(name);
    const std::vector<double> error = fits.numbers(name + "_se");
    const std::vector<double> planted = truth.numbers(name);
    double covered = 0.0;
    for (std::size_t d = 0; d < value.size(); ++d)
      covered += static_cast<double>(std::abs(value[d] - planted[true_row.at(fitted[d])]) <= z95 * error[d]) /
                 whole_wafer;
    figure("{}: {:.1f} % of 95 % intervals hold the truth", name, 100 * covered);
    EXPECT_NEAR(covered, 0.95, 0.02) << name;
  }
}

TEST_F(SyntheticWafer, TheMainJobGivesAVerifiedModel) {
  must("waferfit synth -o s && /usr/bin/time -f %M -o kilobytes waferfit run s/wafer.csv --strict -o out");
  EXPECT_LT(std::stod(read("kilobytes")), 500e3);
  EXPECT_LT(file_size(at("out/report.html")), 5'000'000U);
  EXPECT_EQ(csv("out/devices.csv").rows(), whole_wafer);
  const Csv dies = csv("out/dies.csv");
  for (const std::string& name : default_free) {
    const auto values = [&](const char* method) {
      return dies.numbers("value", {{"method", method}, {"parameter", name}});
    };
    EXPECT_GT(correlation(values("bpv"), values("golden")), 0.9) << name;
    EXPECT_GT(correlation(values("sbpv"), values("golden-parabola")), 0.98) << name;
  }
  const Csv check = csv("out/verification.csv");
  const std::vector<double> measured = check.numbers("measured_sd");
  const std::vector<double> simulated = check.numbers("mc_sd");
  ASSERT_GE(measured.size(), 5U);
  double worst = 0.0;
  for (std::size_t i = 0; i < measured.size(); ++i)
    worst = std::max(worst, std::abs(simulated[i] / measured[i] - 1.0));
  figure("Monte Carlo's σ is within {:.1f} % of the measured", 100 * worst);
  EXPECT_LT(worst, 0.03);
}

}  // namespace
}  // namespace waferfit::test
