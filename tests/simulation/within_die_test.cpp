// What differs between the devices of one chip is mismatch, in every consumer of a model.

#include "simulation/planted_model.hpp"

namespace waferfit::test {
namespace {

class WithinDie : public WithModel, public ::testing::WithParamInterface<Scope> {
 protected:
  /// Two sites at ±1 mV: small enough to be linear, with a σ of exactly 1 mV.
  void SetUp() override {
    StatisticalModel model = cmos_model();
    const Vector step = 1e-3 * Vector::Unit(4, 0);
    model.factors = {{"p_only", Scope::die, to_std(1e-3 * Vector::Unit(4, 2))}};
    model.patterns = {
        {"inside", GetParam(), {}, {{"a", 0, 0, 1.0, to_std(step)}, {"b", 1, 0, 1.0, to_std(-step)}}}};
    use(model);
    const auto current = [&](const Vector& shift) {
      return drain_current(card_at(model, 0, nominal_of(model) + shift), 500e-9, 100e-9, {1.0, 1.0});
    };
    sigma_ = 0.5 * (current(-step) - current(step));
  }
  double sigma_ = 0.0;
};

TEST_P(WithinDie, IsMismatchInMonteCarloAndNoPartOfTheCorners) {
  write("pair.csv", "name,card\na,n\nb,n\n");
  must(R"(for part in process mismatch; do waferfit mc model.json --samples 1e5 --only $part -o $part; done
    waferfit mc model.json --instances pair.csv -o pair && waferfit corners model.json -o corners)");
  EXPECT_EQ(statistic("process", "sd", "n_on"), 0.0);
  EXPECT_NEAR(statistic("mismatch", "sd", "n_on") / sigma_, 1.0, 0.01);
  EXPECT_NEAR(statistic("pair", "sd", "b-a.n_on") / sigma_, std::sqrt(2.0), 0.02);
  EXPECT_LT(sd_of(csv("corners/corners.csv").numbers("n.VTO")), 1e-12);
}

TEST_P(WithinDie, IsDrawnForEachInstanceInNgspice) {
  must("waferfit export model.json -o .");
  const auto spread = [&](const char* section, const char* switches) {
    std::string deck = fmt::format("twins\n.lib models.lib {}\n{}\nvg g 0 1\n", section, switches);
    for (int k = 0; k < 40; ++k) deck += fmt::format("x{0} d{0} g 0 0 n\nv{0} d{0} 0 1\n", k);
    write("twins.cir",
          deck + ".control\nset numdgt=12\nsetseed 3\nreset\nop\nprint all\nquit\n.endc\n.end\n");
    must("(echo id; ngspice -b twins.cir | sed -n 's/^v[0-9]*#branch = //p') >twins.csv");
    const std::vector<double> currents = csv("twins.csv").numbers("id");
    EXPECT_EQ(currents.size(), 40U);
    return sd_of(currents) / sigma_;
  };
  EXPECT_NEAR(spread("mc_mismatch", ""), 1.0, 0.1);
  EXPECT_NEAR(spread("mc", ".param mc_process=0"), 1.0, 0.1);
  EXPECT_NEAR(spread("mc", ".param mc_mismatch=0"), 0.0, 1e-6);
  EXPECT_NEAR(spread("mc_process", ""), 0.0, 1e-6);
}

TEST_P(WithinDie, IsInTheMismatchSectionOfTheNativeFormats) {
  for (const char* format : {"xyce", "hspice", "spectre"}) {
    const auto section = [&](const char* name) {
      return must(fmt::format("waferfit export model.json --format {0} -o {0} && sed -nE "
                              "'/^(.lib|section) {1}$/,/^(.endl|endsection)/p' {0}/models.*",
                              format, name))
          .output;
    };
    // The pattern's 1 mV is the only term behind the switch for mismatch.
    EXPECT_THAT(section("mc_mismatch"), AllOf(HasSubstr("0.001*mc_mismatch*"), HasSubstr(" mc_mismatch=1"),
                                              HasSubstr(" mc_process=0")));
    EXPECT_THAT(section("mc_process"), AllOf(HasSubstr(" mc_mismatch=0"), HasSubstr(" mc_process=1")));
  }
}

INSTANTIATE_TEST_SUITE_P(, WithinDie, ::testing::Values(Scope::layout, Scope::device),
                         [](const auto& instance) { return std::string(name_of(instance.param)); });

using WithinDieOfAWafer = Example;

TEST_F(WithinDieOfAWafer, MismatchAloneGivesTheSpreadMeasuredInsideTheDies) {
  must(R"(waferfit synth --dies 30 --rows 12 --columns 4 --in-die 5 -o s
    waferfit run s/wafer.csv --points 1:1,0.5:0.1,0.5:1,1:0.2,1:0.1 --samples 1e4 -o model
    waferfit mc model/model.json --only mismatch -o mismatch
    awk -F, 'NR == 1 || ($10 == 1 && $11 == 1)' s/wafer.csv >on.csv
    waferfit variance on.csv --value id --levels die_y,die_x -o measured)");
  EXPECT_NEAR(csv("mismatch/statistics.csv").numbers("sd").at(0) /
                  csv("measured/variance.csv").number("sd", {{"level", "residual"}}),
              1.0, 0.05);
}

}  // namespace
}  // namespace waferfit::test
