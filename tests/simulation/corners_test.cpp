#include "simulation/planted_model.hpp"

namespace waferfit::test {
namespace {

class Corners : public WithModel {
 protected:
  [[nodiscard]] double shift(const char* corner, const char* column) const {
    const Csv corners = csv("out/corners.csv");
    return corners.number(column, {{"corner", corner}}) - corners.number(column, {{"corner", "tt"}});
  }
};

using AcrossChip = WithModel;

TEST_F(Corners, FixedOnesLieOnTheEllipseOfTheNpCorrelation) {
  for (const double correlation : {0.9, 0.5, -0.3}) {
    StatisticalModel model = cmos_model(correlation);
    model.factors.resize(2);
    use(model);
    must("waferfit corners model.json -o out");
    const double together = 3 * 0.015 * std::sqrt((1 + correlation) / 2);
    const double apart = 3 * 0.015 * std::sqrt((1 - correlation) / 2);
    const std::vector<double> found{shift("ff", "n.VTO"), shift("ff", "p.VTO"), shift("ss", "n.VTO"),
                                    shift("fs", "n.VTO"), shift("fs", "p.VTO"), shift("sf", "n.VTO")};
    EXPECT_THAT(found, Pointwise(DoubleNear(1e-5), {-together, together, together, -apart, -apart, apart}));
    EXPECT_EQ(csv("out/corners.csv").rows(), 7U);
  }
}

TEST_F(Corners, FunctionalOnesPutEveryThresholdAndCurrentAtItsMonteCarloLimit) {
  StatisticalModel model = cmos_model();
  model.factors.erase(model.factors.begin(), model.factors.begin() + 3);
  for (Factor& factor : model.factors)
    factor = {factor.name, Scope::die, to_std(0.1 * to_vector(factor.loadings))};  // nearly linear
  const Bias supply{1.0, 0.05};
  model.response = DeviceOutputs{{{"n_vt", 0, Monitor::vt_sat, supply},
                                  {"n_id", 0, Monitor::idsat, supply},
                                  {"p_vt", 1, Monitor::vt_sat, supply},
                                  {"p_id", 1, Monitor::idsat, supply}}};
  use(model);
  must("waferfit mc model.json --sampler sobol -o mc && waferfit corners model.json -o out");
  for (const auto& [output, fast] : {std::pair("n_vt", -3.0), {"n_id", 3.0}, {"p_vt", -3.0}, {"p_id", 3.0}}) {
    EXPECT_NEAR(shift("ff_functional", output) / statistic("mc", "sd", output), fast, 0.03) << output;
    EXPECT_NEAR(shift("ss_functional", output) / statistic("mc", "sd", output), -fast, 0.03) << output;
  }
}

TEST_F(Corners, SharesAddUp) {
  use(cmos_model());
  must("waferfit corners model.json --corner half:cor_nmos=2 --corner whole:cor_nmos=2,cor_n=2 -o out");
  EXPECT_NEAR(shift("half", "n.VTO"), -0.015, 1e-9);
  EXPECT_NEAR(shift("whole", "n.VTO"), -0.03, 1e-9);
  EXPECT_EQ(shift("whole", "p.VTO"), 0.0);
}

TEST_F(Corners, CalibratedAndWorstCaseOnesReachTheirQuantile) {
  StatisticalModel model = cmos_model();
  model.factors.resize(3);
  use(model);
  must(
      "waferfit mc model.json -o mc && waferfit corners model.json --calibrate slow:n_low=0.01 --worst "
      "high:n_low=high -o out");
  const Csv corners = csv("out/corners.csv");
  EXPECT_NEAR(corners.number("n_low", {{"corner", "slow"}}) / statistic("mc", "q01", "n_low"), 1.0, 0.003);
  EXPECT_NEAR(corners.number("n_low", {{"corner", "high"}}) / statistic("mc", "q99865", "n_low"), 1.0, 0.003);
}

TEST_F(AcrossChip, GroupsShareAnEffectAndUnknownIsHalfWay) {
  write("pairs.csv", "name,orientation\na,1\nsame,1\nother,2\nunsure,unknown\n");
  must(R"(waferfit acv "$SOURCE/examples/ring/stage.json" --orientation 1n --length-parameters length -o chip
          waferfit mc chip/model.json --instances pairs.csv -o on)");
  const auto apart = [&](const std::string& name) {
    return statistic("on", "sd", name + "-a.delay") / 15e-12;
  };
  EXPECT_NEAR(apart("same"), 0.0, 1e-6);
  EXPECT_NEAR(apart("other"), std::sqrt(2.0), 0.01);
  EXPECT_NEAR(apart("unsure"), 1.0, 0.01);
}

TEST_F(AcrossChip, MatchingFallsWithAreaAndCanBeSwitchedOff) {
  StatisticalModel model = cmos_model();
  model.factors.resize(3);
  use(model);
  write("pairs.csv", "name,card,m\na,n,1\nb,n,1\nc,p,4\nd,p,4\n");
  must(R"(waferfit acv model.json --vt-matching 2n -o chip
          waferfit mc chip/model.json --only mismatch --samples 1e5 -o single
          waferfit mc chip/model.json --instances pairs.csv --samples 1e5 -o on
          waferfit mc chip/model.json --instances pairs.csv --samples 1e5 --effect vt_matching=off -o off)");
  EXPECT_NEAR(sigma("chip", "n.VTO"), std::hypot(0.015, 2e-9 / std::sqrt(500e-9 * 100e-9)), 1e-9);
  EXPECT_NEAR(statistic("on", "sd", "b-a.n_on") / statistic("single", "sd", "n_on"), std::sqrt(2.0), 0.03);
  // Four in parallel give four times the current, with half the relative spread.
  EXPECT_NEAR(statistic("on", "sd", "d-c.p_on") / statistic("single", "sd", "p_on"), 2 * std::sqrt(2.0),
              0.06);
  EXPECT_EQ(statistic("off", "sd", "b-a.n_on"), 0.0);
}

TEST_F(AcrossChip, AnInstanceCanMoveTheOppositeWay) {
  use(cmos_model());
  write("pair.csv", "name,card,sign\na,n,1\nb,n,-1\n");
  must(
      "waferfit acv model.json --orientation 2n -o chip && waferfit corners chip/model.json --instances "
      "pair.csv --corner skew:cor_acv_correlated=1 -o out");
  const Csv values = csv("out/instances.csv");
  const auto moved = [&](const char* name) {
    const auto at_corner = [&](const char* corner) {
      return values.numbers("value", {{"corner", corner}, {"instance", name}}).at(0);
    };
    return at_corner("skew") - at_corner("tt");
  };
  EXPECT_NEAR(moved("a") / moved("b"), -1.0, 0.1);
}

}  // namespace
}  // namespace waferfit::test
