#include "study/study.hpp"

namespace waferfit::test {
namespace {

Design design_of_cards(int cards, double noise) {
  Design design{.dies = 40, .sizes = {}, .noise = noise};
  for (const Polarity type : {Polarity::nmos, Polarity::pmos}) {
    for (const auto& [w, l] :
         {std::pair(500, 60), {375, 60}, {250, 60}, {120, 60}, {500, 70}, {500, 100}, {500, 150}})
      design.sizes.push_back({1e-9 * w, 1e-9 * l, type, usual(0.03 * std::sqrt(120.0 * 60.0 / (w * l)))});
  }
  design.sizes.resize(cards);
  return design;
}

/// A model passes on its own data and on another sample of the process, and the true model passes too.
void expect_right_models_to_pass(const std::string& what, const Design& design, int count) {
  Share own;
  Share other;
  Share truth;
  for (int seed = 1; seed <= count; ++seed) {
    const WaferResult result = analyse(plant(design, seed));
    const Measurements second = plant(design, 100'000 + seed);
    own.add(result.verification.value_or(Verification{}).verdict == Verdict::pass);
    other.add(verify(result.model, second).verdict == Verdict::pass);
    truth.add(verify(true_model(design), second).verdict == Verdict::pass);
  }
  own.expect_within(what + ": passes on its own data", 0.95, 1.0);
  other.expect_within(what + ": passes on other data", 0.95, 1.0);
  truth.expect_within(what + ": the true model passes", 0.95, 1.0);
}

TEST(Study, RightModelsPassAtAnyNoise) {
  for (const double noise : {0.001, 0.005, 0.01}) {
    expect_right_models_to_pass(fmt::format("1 card, {} noise", percent(noise)), design_of_cards(1, noise),
                                trials(200));
    expect_right_models_to_pass(fmt::format("100 points, 0.5 % mismatch, {} noise", percent(noise)),
                                {.sizes = {{.mismatch = usual(0.005)}},
                                 .noise = noise,
                                 .amperes_of_noise = 1e-11,
                                 .biases = bias_grid(100)},
                                trials(100));
  }
}

TEST(Study, RightModelsPassWithManyCards) {
  expect_right_models_to_pass("4 cards, 0.5 % noise", design_of_cards(4, 0.005), trials(100));
  for (const double noise : {0.001, 0.01})
    expect_right_models_to_pass(fmt::format("14 cards, {} noise", percent(noise)), design_of_cards(14, noise),
                                whole_study() ? 100 : 1);
}

TEST(Study, RightModelsPassWithFewLots) {
  expect_right_models_to_pass("3 lots of 2 wafers",
                              {.lots = 3,
                               .wafers = 2,
                               .dies = 20,
                               .devices = 4,
                               .lot = usual(0.03),
                               .wafer = usual(0.01),
                               .die = usual(0.01)},
                              trials(200));
}

StatisticalModel scaled(StatisticalModel model, double factor, std::optional<Scope> only = {}) {
  for (Factor& one : model.factors) {
    for (double& loading : one.loadings) loading *= !only || one.scope == only ? factor : 1.0;
  }
  return model;
}

TEST(Study, MismatchThatIsThirtyPercentOffIsCaught) {
  for (const auto& [dies, devices] : {std::pair(50, 10), {250, 2}}) {
    const Design design{.dies = dies, .devices = devices, .noise = 0.005};
    std::map<std::string, Share> caught;
    for (int seed = 1; seed <= trials(100); ++seed) {
      const Measurements wafer = plant(design, seed);
      for (const auto& [name, model] : {std::pair("the true model", true_model(design)),
                                        {"a model of that data", analyse(wafer).model}}) {
        for (const double factor : {0.7, 1.3})
          caught[fmt::format("{} x {}", name, factor)].add(
              verify(scaled(model, factor, Scope::device), wafer).levels[0].verdict == Verdict::fail);
      }
    }
    for (const auto& [name, share] : caught)
      share.expect_within(fmt::format("{} dies of {}: {} is caught", dies, devices, name), 0.95, 1.0);
  }
}

TEST(Study, TheErrorThatIsSaidToBeSeenIsSeen) {
  const Design design{.dies = 40};
  const Verification right = verify(true_model(design), plant(design, 1));
  for (const std::size_t level : {0, 1}) {
    Share caught;
    for (int seed = 1; seed <= trials(100); ++seed) {
      for (const double multiple : {right.levels[level].seen_below, right.levels[level].seen_above}) {
        Design truth = design;
        (level == 0 ? truth.sizes[0].mismatch : truth.die) = usual(multiple * (level == 0 ? 0.02 : 0.015));
        caught.add(verify(true_model(design), plant(truth, seed)).levels[level].verdict == Verdict::fail);
      }
    }
    caught.expect_within(fmt::format("level {}: {:.2f} or {:.2f} times σ is caught", level,
                                     right.levels[level].seen_below, right.levels[level].seen_above),
                         0.95, 1.0);
  }
}

TEST(Verdicts, ThreeLotsAreUntestedAndDoNotHideAWrongModel) {
  const Design design{.lots = 3,
                      .dies = 30,
                      .devices = 8,
                      .lot = usual(0.03),
                      .die = usual(0.01),
                      .sizes = {{.mismatch = usual(0.01)}}};
  for (int seed = 1; seed <= 3; ++seed) {
    const Measurements lots = plant(design, seed);
    const WaferResult result = analyse(lots);
    const Verification right = result.verification.value_or(Verification{});
    EXPECT_EQ(right.verdict, Verdict::pass);
    EXPECT_EQ(right.levels.at(3).verdict, Verdict::untested);
    EXPECT_EQ(right.levels.at(3).units, 3U);
    EXPECT_EQ(verify(scaled(result.model, 2.0), lots).verdict, Verdict::fail);
  }
}

TEST(Verdicts, VariationAtTheWrongLevelFailsThere) {
  const Design design;
  const Measurements wafer = plant(design, 1);
  StatisticalModel model = true_model(design);
  for (Factor& factor : model.factors) factor.scope = Scope::die;
  EXPECT_EQ(verify(model, wafer).levels.at(0).verdict, Verdict::fail);
  const Verification wrong_dies = verify(scaled(true_model(design), 2.5, Scope::die), wafer);
  EXPECT_EQ(wrong_dies.levels.at(0).verdict, Verdict::pass);
  EXPECT_EQ(wrong_dies.levels.at(1).verdict, Verdict::fail);
}

TEST(Verdicts, TheOffStateIsCheckedUnlessItIsLostInTheNoise) {
  Design design{.amperes_of_noise = 1e-13, .biases = bias_grid(100)};
  Measurements wafer = plant(design, 1);
  EXPECT_EQ(verify(true_model(design), wafer).biases, 100U);
  Dice dice(2);
  for (Device& device : wafer.devices) {
    const double leak = std::exp(0.4 * dice.normal());
    for (std::size_t i = 0; i < device.id.size(); ++i)
      device.id[i] *= (*device.bias)[i].vg < 0.15 ? leak : 1.0;
  }
  EXPECT_EQ(verify(true_model(design), wafer).verdict, Verdict::fail);
  design.amperes_of_noise = 1e-8;
  const Verification noisy = verify(true_model(design), plant(design, 1));
  EXPECT_EQ(noisy.verdict, Verdict::pass);
  EXPECT_THAT(noisy.biases, AllOf(::testing::Ge(70U), ::testing::Le(90U)));
}

TEST(Verdicts, AMisfitOfTheMeanIsReportedAndIsNoFailure) {
  Measurements wafer = plant({.sizes = {{.mismatch = usual(0.005)}}}, 1);
  for (Device& device : wafer.devices) device.id[17] *= 1.15;
  const WaferResult result = analyse(wafer);
  const Verification verification = result.verification.value_or(Verification{});
  EXPECT_EQ(verification.verdict, Verdict::pass);
  EXPECT_NEAR(verification.worst_misfit, 0.12, 0.02);
  EXPECT_THAT(messages(result), HasSubstr("miss the mean current"));
  // All devices share it, so it is no noise either.
  EXPECT_NEAR(relative_sd(result, 0, "KP", "residual"), 0.005, 0.001);
}

TEST(Verdicts, OtherDataIsScreenedAsTheModelsWas) {
  Design design;
  design.disturb = [](const Site& site, Shifts& shifts) {
    shifts[1] += site.die == 5 && site.dut == 1 ? 2.0 : 0.0;
  };
  Measurements wafer = plant(design, 1);
  for (std::size_t i = 0; i < 30; i += 2) wafer.devices[200].id[i] *= 3.0;
  SimulationOptions options{.sampling = {.samples = 5000}, .against = wafer};
  const Simulation check = simulate(true_model(design), options);
  EXPECT_THAT(check.table("rejected").texts("status"),
              ::testing::UnorderedElementsAre("outlier", "poor_fit"));
  EXPECT_EQ(check.verification.value_or(Verification{}).verdict, Verdict::pass);
  options.outliers = Outliers::keep;
  EXPECT_EQ(simulate(true_model(design), options).table("rejected").rows(), 1U);
}

TEST(Verdicts, ACardThatMostDevicesDoNotFitFails) {
  const Design design{.dies = 10};
  Measurements wafer = plant(design, 1);
  for (Device& device : wafer.devices) {
    for (std::size_t i = 0; i < device.id.size(); i += 2) device.id[i] *= 3.0;
  }
  EXPECT_EQ(verify(true_model(design), wafer).verdict, Verdict::fail);
}

}  // namespace
}  // namespace waferfit::test
