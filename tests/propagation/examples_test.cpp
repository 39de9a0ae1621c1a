#include "support/example.hpp"
#include "support/random.hpp"

namespace waferfit::test {

TEST_F(Example, HiddenCommonParametersOfTheNstiTables) {
  study("common");
  struct Published {
    Path table;
    std::array<double, 3> measured;  // p, n, and their ratio or difference
    std::array<double, 3> parts;     // common, own p, own n
    double correlation;
  };
  for (const Published& paper :
       {Published{"gain", {0.01315, 0.01232, 0.00857}, {0.01121, 0.00688, 0.00512}, 0.7754},
        Published{"length", {0.02999, 0.03518, 0.02137}, {0.02899, 0.00771, 0.01993}, 0.7964},
        Published{"body", {0.01481, 0.01543, 0.01782}, {0.008364, 0.02515, 0.02669}, 0.3061}}) {
    const Path mc = paper.table.string() + "-mc";
    const std::array<double, 3> parts{sigma(paper.table, "common"), sigma(paper.table, "own_p"),
                                      sigma(paper.table, "own_n")};
    figure("{}: {:.4g} {:.4g} {:.4g}, ρ {:.4f}", paper.table.string(), parts[0], parts[1], parts[2],
           rho(mc, "p", "n"));
    for (std::size_t i = 0; i < parts.size(); ++i) {
      EXPECT_NEAR(parts[i] / paper.parts[i], 1.0, 0.003);
      EXPECT_NEAR(csv(mc / "statistics.csv").numbers("sd").at(i) / paper.measured[i], 1.0, 0.003);
    }
    EXPECT_NEAR(rho(mc, "p", "n"), paper.correlation, 0.003);
  }
}

TEST_F(Example, HiddenCommonParametersFromSamples) {
  RandomStream random(1, 0);
  std::string text = "kp,kn\n";
  for (int row = 0; row < 20'000; ++row) {
    const double common = 1.0 + 0.012 * random.normal();
    const double p = 80e-6 * (common + 0.007 * random.normal());
    text += fmt::format("{},{}\n", p, 300e-6 * (common + 0.005 * random.normal()));
  }
  write("pcm.csv", text);
  must("waferfit common --data pcm.csv --columns kp,kn -o out");
  const std::vector found{sigma("out", "common"), sigma("out", "own_p"), sigma("out", "own_n")};
  EXPECT_THAT(found, Pointwise(DoubleNear(3e-4), {0.012, 0.007, 0.005}));
}

TEST_F(Example, TwoCapacitorsBothWays) {
  study("capacitors");
  for (const char* run : {"correlated-mc", "independent-mc"})
    EXPECT_NEAR(rho(run, "thickness_p", "capacitance_n"), -0.83, 0.002);
}

TEST_F(Example, QuadraticBpvFindsWhatLinearMisses) {
  study("quadratic");
  EXPECT_NEAR(sigma("quadratic", "misalignment"), 5e-9, 1e-11);
  EXPECT_GT(sigma("linear", "misalignment"), 25e-9);
}

TEST_F(Example, CorrelationChangesSignWithChannelLength) {
  study("channel_length");
  figure("ρ long {:.2f}, short {:.2f}", rho("mc", "idn_long", "idp_long"),
         rho("mc", "idn_short", "idp_short"));
  EXPECT_LT(rho("mc", "idn_long", "idp_long"), -0.4);
  EXPECT_GT(rho("mc", "idn_short", "idp_short"), 0.4);
}

TEST_F(Example, StrategiesMeetSigmasFromLimits) {
  study("strategies");
  for (const Path run : {"full", "diagonal"}) {
    EXPECT_NEAR(csv(run / "targets.csv").number("achieved", {{"kind", "sigma"}, {"quantity", "vt_n"}}),
                0.1 / 9, 1e-6);
  }
  EXPECT_NEAR(sigma("known", "TOX"), 40e-12, 1e-18);
  EXPECT_NEAR(csv("block/covariance.csv").number("VTN", {{"parameter", "VTP"}}), 0.0,
              1e-12 * square(sigma("block", "VTN")));
  EXPECT_NE(csv("pattern/covariance.csv").number("VTN", {{"parameter", "UN"}}), 0.0);
}

TEST_F(Example, TrackingMeetsEachPairsTolerance) {
  study("tracking");
  const Csv pairs = csv("model/tracking.csv");
  for (std::size_t row = 0; row < pairs.rows(); ++row) {
    const std::string a = pairs.texts("first")[row] + ".vt_sat";
    const std::string b = pairs.texts("second")[row] + ".vt_sat";
    const double sd_a = statistic("mc", "sd", a);
    const double sd_b = statistic("mc", "sd", b);
    EXPECT_NEAR(std::sqrt(square(sd_a) + square(sd_b) - 2 * rho("mc", a, b) * sd_a * sd_b) /
                    pairs.numbers("sigma_vtsat")[row],
                1.0, 0.01);
  }
}

TEST_F(Example, Bsim4SigmasComeBackThroughNgspice) {
  study("bsim4");
  for (const auto& [name, planted] : {std::pair("vth0", 0.01), {"u0", 6e-4}, {"toxe", 3e-11}, {"xl", 3e-9}}) {
    figure("{}: {:.3f} of the planted σ", name, sigma("model", name) / planted);
    EXPECT_NEAR(sigma("model", name) / planted, 1.0, 3.0 / std::sqrt(2.0 * 400)) << name;
  }
  // The exported loop draws the same model again.
  must("cd spice && (echo id; ngspice -b mc.cir | sed -n 's/^id_short = //p') >drawn.csv");
  const std::vector<double> drawn = csv("spice/drawn.csv").numbers("id");
  ASSERT_EQ(drawn.size(), 200U);
  EXPECT_NEAR(sd_of(drawn) / sd_of(csv("monitors.csv").numbers("id_short")), 1.0, 3.0 / std::sqrt(2.0 * 200));
}

TEST_F(Example, CornersOfASurfaceFollowTheNpCorrelation) {
  study("tcad");
  const Csv fit = csv("model-0.9/fit.csv");
  EXPECT_LT(fit.number("left_out_rms", {{"output", "idn"}}), 0.05 * fit.number("sigma", {{"output", "idn"}}));
  const auto reach = [&](const Path& run, const char* corner) {
    const Csv corners = csv(run / "corners.csv");
    return std::abs(corners.number("idn", {{"corner", corner}}) - corners.number("idn", {{"corner", "tt"}}));
  };
  for (const char* corner : {"ff", "ss"})
    EXPECT_LT(reach("corners-0.3", corner), reach("corners-0.9", corner));
  for (const char* corner : {"fs", "sf"})
    EXPECT_GT(reach("corners-0.3", corner), reach("corners-0.9", corner));
}

TEST_F(Example, TheRingOf51Stages) {
  study("ring");
  EXPECT_NEAR(statistic("correlated", "sd", "sum.delay"), 765e-12, 1e-12);
  EXPECT_NEAR(statistic("uncorrelated", "sd", "sum.delay"), 107e-12, 0.5e-12);
}

}  // namespace waferfit::test
