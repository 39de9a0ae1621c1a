#include "spatial/pattern_fit.hpp"
#include "support/harness.hpp"
#include "support/property.hpp"

namespace waferfit::test {
namespace {

class Patterns : public InFolder {
 protected:
  [[nodiscard]] std::size_t wafer_terms(const Path& output) const {
    return csv(output / "patterns.csv")
        .texts("term", {{"quantity", "nmos_w120n_l60n.VTO"}, {"pattern", "sbpv-auto"}})
        .size();
  }
};

class StripedWafers : public Patterns, public ::testing::WithParamInterface<int> {};

TEST_P(StripedWafers, PropagationFollowsGolden) {
  const int seed = GetParam();
  must(fmt::format(
      "waferfit synth --seed {} --stripes {} -o s && waferfit run s/wafer.csv --samples 1e4 -o out", seed,
      seed % 2 == 0 ? "columns" : "rows"));
  const Csv dies = csv("out/dies.csv");
  std::map<std::string, double> lowest;
  double largest_error = 0.0;
  for (const std::string& name : default_free) {
    const auto values = [&](const char* method) {
      return dies.numbers("value", {{"method", method}, {"parameter", name}});
    };
    const std::vector<double> golden = values("golden");
    ASSERT_EQ(golden.size(), 68U);
    for (const char* method : {"bpv", "sbpv", "bpv2", "sbpv-auto"})
      lowest[method] =
          std::min(lowest.try_emplace(method, 1.0).first->second, correlation(values(method), golden));
    largest_error = std::max(largest_error, (to_vector(values("bpv2")) - to_vector(golden)).norm() /
                                                std::sqrt(68.0) / sd_of(golden));
  }
  figure("lowest ρ: bpv {:.4f} sbpv {:.4f} bpv2 {:.4f} sbpv-auto {:.4f}; bpv2 error {:.3f}; {} terms",
         lowest["bpv"], lowest["sbpv"], lowest["bpv2"], lowest["sbpv-auto"], largest_error,
         wafer_terms("out"));
  EXPECT_GE(lowest["bpv2"], 0.995);
  EXPECT_LE(largest_error, 0.1);
  EXPECT_GE(lowest["sbpv-auto"], 0.95);
  EXPECT_THAT(wafer_terms("out"), AllOf(::testing::Gt(2U), ::testing::Le(12U)));
}

INSTANTIATE_TEST_SUITE_P(Seeds, StripedWafers, ::testing::Range(1, 11));

TEST_F(Patterns, AFlatWaferGetsNone) {
  for (int seed = 1; seed <= 10; ++seed) {
    must(
        fmt::format("waferfit synth --seed {} --rows 6 --columns 4 --stripes none --parabola 0 -o s && "
                    "waferfit spatial s/wafer.csv -o out",
                    seed));
    EXPECT_EQ(wafer_terms("out"), 1U) << "seed " << seed;
  }
}

TEST_F(Patterns, ANamedZoneIsFoundAtItsSize) {
  RandomStream random(1, 0);
  std::string text = "wafer,x,y,value\n";
  for (int site = 0; site < 300; ++site) {
    const int x = site % 10;
    const int y = site / 10 % 10;
    text += fmt::format("{},{},{},{}\n", site / 100, x, y,
                        (x >= 2 && x <= 4 && y >= 5 && y <= 7 ? 5.0 : 0.0) + random.normal());
  }
  write("map.csv", text);
  must("waferfit variance map.csv --value value --levels wafer --x x --y y --zone patch=2:4,5:7 -o out");
  const Csv terms = csv("out/patterns.csv");
  EXPECT_EQ(terms.texts("term"), (Names{"constant", "zone patch"}));
  EXPECT_NEAR(terms.numbers("coefficient").back(), 5.0, 3 * terms.numbers("se").back());
}

TEST_F(Patterns, FewDiesGiveASimplerOneAndANotice) {
  must("waferfit synth --dies 4 --rows 6 --columns 4 -o s && waferfit spatial s/wafer.csv -o out");
  EXPECT_THAT(warnings("out"), HasSubstr("too few"));
  EXPECT_EQ(finite_only(csv("out/dies.csv").numbers("value", {{"method", "sbpv"}})).size(), 16U);
}

TEST_F(Patterns, GapsAndAnOutlyingDieDoNotBiasIt) {
  must(
      R"(waferfit synth --rows 12 --columns 6 -o s && waferfit spatial s/wafer.csv --card s/cards.lib -o whole
          awk -F, -v OFS=, 'NR > 1 && (($3 == 3 && $4 < 5) || NR % 23 == 0) { next } NR > 1 && $3 == 6 && $4 == 5 { $NF *= 1.5 } 1' s/wafer.csv >damaged.csv
          waferfit spatial damaged.csv --card s/cards.lib -o damaged)");
  EXPECT_THAT(warnings("damaged"), HasSubstr("(6, 5)"));
  const auto at_die = [&](const Path& run, const char* x) {
    return csv(run / "dies.csv")
        .number("value", {{"method", "sbpv-auto"}, {"parameter", "KP"}, {"die_x", x}, {"die_y", "5"}});
  };
  for (const char* x : {"4", "5", "6", "7"})
    EXPECT_NEAR(at_die("damaged", x) / at_die("whole", x), 1.0, 0.015);
}

TEST_F(Patterns, FivePointsADeviceGiveAFullModel) {
  must(R"(waferfit synth --rows 24 --columns 6 -o s
          awk -F, 'NR == 1 || index(" 0.4:0.1 1:0.1 0.4:0.3 0.5:0.8 1:1 ", " " $(NF - 2) ":" $(NF - 1) " ")' s/wafer.csv >five.csv
          waferfit spatial five.csv --card s/cards.lib -o out
          waferfit mc out/model.json --against s/wafer.csv --strict -o check)");
  const Card card = read_cards(at("s/cards.lib")).cards.at(0);
  const Csv levels = csv("out/variance.csv");
  for (const auto& [name, planted] :
       {std::pair("VTO", 0.04 * card[Parameter::vto]), std::pair("KP", 0.03 * card[Parameter::kp])}) {
    EXPECT_NEAR(levels.number("sd", {{"quantity", card.name + "." + name}, {"level", "residual"}}) / planted,
                1.0, 0.05)
        << name;
  }
}

TEST_F(Patterns, ChosenPointsBeatThePublishedOnes) {
  must("waferfit synth -o s && waferfit select s/wafer.csv -o out");
  const Csv errors = csv("out/point_errors.csv");
  for (const std::string& name : default_free) {
    const auto error = [&](const char* rule) {
      return errors.number("total_error", {{"rule", rule}, {"parameter", name}});
    };
    figure("{}: error {:.3f} against {:.3f}", name, error("optimal"), error("published"));
    EXPECT_LT(error("optimal"), error("published"));
  }
  EXPECT_EQ(csv("out/parameters.csv").texts("parameter").at(0), "VTO");
}

TEST_F(Patterns, PointsAreChosenAtAnySupply) {
  must("waferfit synth --supply 3.3 --geometry 7 " + small_wafer +
       " -o s && waferfit run s/wafer.csv --samples 1e5 --strict -o out");
  EXPECT_GT(std::ranges::max(csv("out/sensitivity.csv").numbers("vg")), 2.0);
}

}  // namespace
}  // namespace waferfit::test
