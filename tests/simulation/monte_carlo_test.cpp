#include "simulation/planted_model.hpp"

namespace waferfit::test {
namespace {

using MonteCarlo = WithModel;

TEST_F(MonteCarlo, MomentsQuantilesAndYieldOfAChiSquare) {
  use(surface_model(Vector::Zero(4), Matrix::Identity(4, 4)));
  for (const std::string sampler : {"philox", "lhs", "sobol"}) {
    SCOPED_TRACE(sampler);
    must("waferfit mc model.json --limit y=:9.487729 -o out --sampler " + sampler);
    const auto expect_within_errors = [&](const std::string& column, double truth) {
      const double error = statistic("out", (column + "_se").c_str(), "y");
      EXPECT_NEAR(statistic("out", column.c_str(), "y"), truth, 4 * error) << column;
      EXPECT_LT(error, 0.01 * truth);
    };
    expect_within_errors("mean", 4.0);
    expect_within_errors("sd", std::sqrt(8.0));
    for (const auto& [column, p] : {std::pair("q05", 0.05), {"q50", 0.5}, {"q99865", 0.99865}})
      expect_within_errors(column, chi_squared_quantile(p, 4));
    EXPECT_NEAR(statistic("out", "skewness", "y"), std::sqrt(2.0), 0.03);
    const Csv yield = csv("out/yield.csv");
    EXPECT_NEAR(yield.numbers("yield").at(0), 0.95, yield.numbers("high").at(0) - yield.numbers("low").at(0));
  }
}

TEST_F(MonteCarlo, HistogramsOfEitherSignAgreeWithTheQuartiles) {
  use(cmos_model());
  must("waferfit mc model.json -o out");
  const Csv bins = csv("out/histogram.csv");
  for (const std::string name : {"n_low", "p_low"}) {
    const auto column = [&](const char* which) {
      return to_vector(bins.numbers(which, {{"quantity", name}})).array().eval();
    };
    const auto part = ((statistic("out", "q25", name) - column("low")) / (column("high") - column("low")))
                          .max(0.0)
                          .min(1.0)
                          .eval();
    EXPECT_NEAR((part * column("share")).sum(), 0.25, 0.003) << name;
  }
}

TEST_F(MonteCarlo, HadamardSamplesGiveALinearResponsesSigmaExactly) {
  use(surface_model(Vector::LinSpaced(3, 1, 3), Matrix::Zero(3, 3)));
  must("waferfit mc model.json --sampler hadamard --samples 4096 -o out");
  EXPECT_NEAR(statistic("out", "sd", "y"), std::sqrt(14.0), 1e-3);
}

TEST_F(MonteCarlo, APatternKeepsItsShape) {
  StatisticalModel model = surface_model(Vector::Ones(1), Matrix::Zero(1, 1));
  model.patterns.push_back({"stripe", Scope::die, {}, {{"a", 0, 0, 9.0, {-1.0}}, {"b", 1, 0, 1.0, {9.0}}}});
  use(model);
  must("waferfit mc model.json -o out");
  EXPECT_NEAR(statistic("out", "q95", "y"), 9.0, 0.03);
}

TEST_F(MonteCarlo, WrittenCardsGiveTheWrittenSamples) {
  use(cmos_model());
  must("waferfit mc model.json --samples 1000 --write-samples 3 --write-cards 3 -o out");
  const std::vector<Card> cards = read_cards(at("out/samples.lib")).cards;
  ASSERT_EQ(cards.size(), 6U);
  for (std::size_t i = 0; i < 3; ++i)
    EXPECT_NEAR(drain_current(cards[2 * i], 500e-9, 100e-9, {1.0, 1.0}) /
                    csv("out/samples.csv").numbers("n_on").at(i),
                1.0, 1e-5);
}

TEST_F(MonteCarlo, MemoryDoesNotGrowWithTheSamples) {
  use(cmos_model());
  must("for n in 1e6 1e8; do /usr/bin/time -f %M -o $n waferfit mc model.json --samples $n -o out; done");
  EXPECT_LT(std::stod(read("1e8")), 1.3 * std::stod(read("1e6")));
}

TEST_F(MonteCarlo, VerificationFailsOnAWrongModel) {
  must(
      "waferfit synth --rows 12 --columns 6 -o s && waferfit run s/wafer.csv --samples 1e5 --strict -o "
      "right");
  const StatisticalModel right = read_model(at("right/model.json"));
  const std::string check = "waferfit mc model.json --samples 1e5 --against s/wafer.csv -o out";
  use(right);
  must(check + " --strict");
  const std::vector<std::function<void(StatisticalModel&)>> faults{
      [](StatisticalModel& model) {
        std::erase_if(model.factors, [](const Factor& factor) { return factor.scope == Scope::device; });
      },
      [](StatisticalModel& model) { model.patterns.clear(); },
      [](StatisticalModel& model) { model.parameters[1].nominal = model.cards[0][ekv::kp] *= 1.1; }};
  for (const auto& fault : faults) {
    StatisticalModel wrong = right;
    fault(wrong);
    use(wrong);
    must(check);
    EXPECT_THAT(csv("out/verification.csv").texts("verdict"), ::testing::Contains("fail"));
    std::ignore = refused(check + " --strict", 3);
  }
}

TEST_F(MonteCarlo, SixSigmaOfANonlinearResponse) {
  const double six_sigma = normal_cdf(-6.0);
  // y = z0 + 0.08 z1², whose tail is one integral over z1.
  const auto tail = [](double limit) {
    double sum = 0.0;
    for (int step = -1200; step <= 1200; ++step)
      sum += 0.01 * std::exp(-square(0.01 * step) / 2) / std::sqrt(2 * std::numbers::pi) *
             normal_cdf(0.08 * square(0.01 * step) - limit);
    return sum;
  };
  ASSERT_NEAR(tail(6.25) / six_sigma, 1.0, 0.7);
  use(surface_model(Vector::Unit(6, 0), 0.08 * Vector::Unit(6, 1).asDiagonal()));
  for (int seed = 1; seed <= 5; ++seed) {
    must(fmt::format("waferfit mc model.json --high-sigma --limit y=:6.25 --seed {} -o out", seed));
    const Csv found = csv("out/tails.csv");
    figure("{:.3e} against {:.3e}, from {} evaluations", found.number("probability"), tail(6.25),
           found.number("evaluations"));
    EXPECT_NEAR(found.number("probability") / tail(6.25), 1.0, 0.1);
    EXPECT_LE(found.number("evaluations"), 100'000);
    EXPECT_EQ(found.texts("trusted"), Names{"yes"});
  }
}

TEST_F(MonteCarlo, TailsOnTwoSidesAndPastEightSigma) {
  use(surface_model(Vector::Zero(2), Vector::Unit(2, 0).asDiagonal()));
  must("waferfit mc model.json --high-sigma --limit y=:81 -o out");
  EXPECT_NEAR(csv("out/tails.csv").number("probability") / (2 * normal_cdf(-9.0)), 1.0, 0.1);
}

TEST_F(MonteCarlo, ATailThatCannotBeTrustedSaysSo) {
  use(surface_model(Vector::Zero(30), Matrix::Identity(30, 30)));
  must("waferfit mc model.json --high-sigma --limit y=:100 --samples 5000 -o out");
  EXPECT_THAT(warnings("out"), HasSubstr("cannot be trusted"));
}

TEST_F(MonteCarlo, FourSigmaOnEkvAgreesWithPlainSampling) {
  use(cmos_model());
  must("waferfit mc model.json -o first");
  const std::string limit = fmt::format(
      " --limit n_low={}:", statistic("first", "mean", "n_low") - 3.9 * statistic("first", "sd", "n_low"));
  must("waferfit mc model.json --samples 5e7 -o plain" + limit +
       " && waferfit mc model.json --high-sigma -o tail" + limit);
  const double failures = csv("plain/yield.csv").numbers("failures").at(0);
  const double found = csv("tail/tails.csv").number("probability");
  figure("{:.3e} against {:.3e} from {} plain failures", found, failures / 5e7, failures);
  EXPECT_NEAR(normal_quantile(found), -4.0, 0.3);
  EXPECT_NEAR(found * 5e7, failures, 3.5 * std::sqrt(failures));
}

}  // namespace
}  // namespace waferfit::test
