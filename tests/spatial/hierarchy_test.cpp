#include "support/harness.hpp"
#include "support/property.hpp"
#include "waferfit/variance.hpp"

namespace waferfit::test {
namespace {

using Hierarchy = InFolder;

TEST_F(Hierarchy, PublishedComponents) {
  REQUIRE_SHARED_DATA();
  must(R"(waferfit variance "$SHARED/measured/nested/oxide.csv" --value Thickness --levels Lot,Wafer -o oxide
          waferfit variance "$SHARED/measured/nested/lithography.csv" --value linewidth --levels cassette,wafer -o lithography)");
  EXPECT_THAT(csv("oxide/variance.csv").numbers("variance"),
              Pointwise(DoubleNear(6e-4), {129.907, 35.866, 12.569}));
  EXPECT_THAT(csv("lithography/variance.csv").numbers("variance"),
              Pointwise(DoubleNear(6e-6), {0.26452, 0.04997, 0.17550}));
  EXPECT_EQ(csv("oxide/variance.csv").texts("level").back(), "residual");
}

TEST_F(Hierarchy, AMeasuredThicknessMapHasAPattern) {
  REQUIRE_SHARED_DATA();
  must(
      R"(waferfit variance "$SHARED/measured/nested/thickness_map.csv" --value thickness --levels wafer --missing 0 -o plain
          waferfit variance "$SHARED/measured/nested/thickness_map.csv" --value thickness --levels wafer --missing 0 --x x --y y -o mapped)");
  const auto residual = [&](const Path& run) {
    return csv(run / "variance.csv").number("variance", {{"level", "residual"}});
  };
  EXPECT_LT(residual("mapped"), residual("plain"));
  // The sites' own means leave 955, or 976 for the freedom that they take.
  const double varying = csv("mapped/variance.csv").number("variance", {{"level", "varying_pattern"}});
  figure("the common pattern leaves {:.0f}, of which the wafers' own patterns leave {:.0f}",
         varying + residual("mapped"), residual("mapped"));
  EXPECT_NEAR(varying + residual("mapped"), 976.0, 20.0);
  EXPECT_LT(residual("mapped"), 0.5 * varying);
  EXPECT_GT(csv("mapped/patterns.csv").rows(), 1U);
}

TEST_F(Hierarchy, IntervalsCoverPlantedComponentsOfUnbalancedData) {
  constexpr int trials = 600;
  const std::array<double, 3> planted{4.0, 2.0, 1.0};
  std::array<double, 3> covered{};
  for_seeds(trials, [&](RandomStream& random) {
    std::string text = "lot,wafer,value\n";
    for (int lot = 0; lot < 12; ++lot) {
      const double lot_shift = std::sqrt(planted[0]) * random.normal();
      for (std::size_t wafer = 2 + random.below(4); wafer > 0; --wafer) {
        const double mean = lot_shift + std::sqrt(planted[1]) * random.normal();
        for (std::size_t site = 1 + random.below(6); site > 0; --site)
          text += fmt::format("{},{},{}\n", lot, wafer, mean + random.normal());
      }
    }
    Diagnostics diagnostics;
    const Result result = analyse_variance(read_table(write("t.csv", text), {"value"}, diagnostics),
                                           {{"value"}, {"lot", "wafer"}});
    for (std::size_t level = 0; level < planted.size(); ++level) {
      const Interval interval{result.table("variance").numbers("low").at(level),
                              result.table("variance").numbers("high").at(level)};
      covered[level] +=
          static_cast<double>(interval.low <= planted[level] && planted[level] <= interval.high) / trials;
    }
  });
  figure("coverage {:.3f} {:.3f} {:.3f}", covered[0], covered[1], covered[2]);
  EXPECT_THAT(covered, ::testing::Each(DoubleNear(0.95, 0.027)));  // three standard errors
}

TEST_F(Hierarchy, EveryLevelOfALotIsFound) {
  must(
      "waferfit synth --lots 4 --wafers 3 --dies 30 --rows 8 --columns 3 --in-die 1 --layouts 2 --noise 0.04 "
      "--mismatch 0.25 -o s");
  must("waferfit run s/wafer*.csv --card s/cards.lib --samples 1e5 -o out");
  const Card card = read_cards(at("s/cards.lib")).cards.at(0);
  const Csv levels = csv("out/variance.csv");
  const auto relative = [&](const char* column, const char* level) {
    return std::sqrt(levels.number(column, {{"quantity", card.name + ".VTO"}, {"level", level}})) /
           card[Parameter::vto];
  };
  EXPECT_THAT(0.01, AllOf(::testing::Gt(relative("low", "wafer")), ::testing::Lt(relative("high", "wafer"))));
  EXPECT_GT(relative("high", "lot"), 0.015);
  EXPECT_GT(relative("variance", "across_wafer"), 0.03);
  EXPECT_NEAR(relative("variance", "die"), 0.005, 0.001);
  EXPECT_NEAR(relative("variance", "across_die"), 0.02 * std::sqrt(21.0) / 8.0, 0.002);
  EXPECT_NEAR(relative("variance", "layout"), 0.01, 0.002);
}

TEST_F(Hierarchy, PelgromCoefficientsAreThePlantedOnes) {
  must(
      "waferfit synth --geometry all --dies 20 --rows 8 --columns 5 -o s && waferfit run s/wafer.csv --card "
      "s/cards.lib --samples 1e5 -o out");
  const Csv law = csv("out/pelgrom.csv");
  const double root_area = std::sqrt(120e-9 * 60e-9);
  const double threshold = read_cards(at("s/cards.lib")).cards.at(0)[Parameter::vto];
  for (const auto& [name, planted] :
       {std::pair("VTO", 0.04 * threshold * root_area), std::pair("KP", 0.03 * root_area)}) {
    const double error = law.number("se", {{"parameter", name}});
    EXPECT_NEAR(law.number("coefficient", {{"parameter", name}}), planted, 3 * error) << name;
    EXPECT_LT(error, 0.03 * planted);
  }
}

}  // namespace
}  // namespace waferfit::test
