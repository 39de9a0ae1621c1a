// Faults of real data, each planted once.

#include "study/study.hpp"

namespace waferfit::test {
namespace {

using Untidy = InFolder;

Names with_status(const Result& result, const std::string& status, const char* column = "dut") {
  Names found;
  const Names statuses = result.table("devices").texts("status");
  const Names cells = result.table("devices").texts(column);
  for (std::size_t row = 0; row < cells.size(); ++row) {
    if (statuses[row] == status) found.push_back(cells[row]);
  }
  return found;
}

Design pairs_with_a_stray() {
  return {.devices = 2,
          .sizes = {{.mismatch = usual(0.005)}},
          .noise = 0.001,
          .disturb = [](const Site& site, Shifts& shifts) {
            shifts[1] -= site.die == 3 && site.dut == 1 ? 0.25 : 0.0;
          }};
}

TEST_F(Untidy, AStrayIsListedMappedAndMayBeKept) {
  write("d.csv", as_csv(plant(pairs_with_a_stray(), 1)));
  write("n.lib", format_cards({planted_card(Polarity::nmos)}));
  must(R"(waferfit run d.csv --card n.lib --samples 1e4 -o out
          waferfit run d.csv --card n.lib --samples 1e4 --outliers keep -o kept
          waferfit spatial d.csv --card n.lib -o propagated)");
  EXPECT_EQ(csv("out/devices.csv").texts("dut", {{"status", "outlier"}}), Names{"1"});
  EXPECT_EQ(csv("propagated/rejected.csv").texts("status"), Names{"outlier"});
  EXPECT_EQ(csv("out/outliers.csv").texts("parameter"), Names{"KP"});
  EXPECT_EQ(csv("kept/outliers.csv").texts("kept"), Names{"yes"});
  EXPECT_THAT(warnings("out"), HasSubstr("--outliers keep"));
  EXPECT_THAT(read("out/report.html"), HasSubstr("1 outlier<"));
  const auto sd = [&](const Path& run, const char* column) {
    return csv(run / "variance.csv").number(column, {{"quantity", "n.KP"}, {"level", "residual"}}) / 5.4e-4;
  };
  EXPECT_NEAR(sd("out", "sd"), 0.005, 0.001);
  EXPECT_GT(sd("kept", "sd"), 0.015);
  EXPECT_NEAR(sd("out", "sd_with_outliers"), sd("kept", "sd"), 1e-4);
  EXPECT_NEAR(sd("kept", "sd_without_outliers"), sd("out", "sd"), 1e-4);
}

TEST_F(Untidy, AStrayDieIsAnOutlierAndAStripeOrAnOddSiteIsNot) {
  Design design{.devices = 8};
  design.disturb = [](const Site& site, Shifts& shifts) {
    shifts[0] += (site.die == 20 ? 0.2 : 0.0) + (std::abs(site.y - 0.1) < 0.05 ? 0.15 : 0.0);
    shifts[1] += site.dut == 7 && site.die % 4 == 0 ? 0.2 : 0.0;
  };
  Measurements wafer = plant(design, 1);
  for (std::size_t d = 7; d < wafer.devices.size(); d += 32) wafer.devices[d].layout = "edge";
  const WaferResult result = analyse(wafer);
  EXPECT_EQ(result.table("outliers").texts("level"), Names(8, "die"));
  EXPECT_NEAR(relative_sd(result, 0, "VTO", "die"), 0.015, 0.004);
}

TEST_F(Untidy, OutliersDoNotDependOnThreadsOrMemory) {
  Design design = pairs_with_a_stray();
  design.wafers = 3;
  design.sizes.push_back({.w = 600e-9, .mismatch = usual(0.0025)});
  write("d.csv", as_csv(plant(design, 1)));
  must(R"(waferfit run d.csv --samples 1e4 --threads 1 -o one
          waferfit run d.csv --samples 1e4 --threads 3 --memory 0 -o three)");
  EXPECT_GE(csv("one/outliers.csv").rows(), 3U);
  expect_same_results("one", "three");
}

TEST_F(Untidy, TheLastTestOfADeviceCounts) {
  const Measurements good = plant({.dies = 3, .devices = 2}, 1);
  Measurements failed = good;
  failed.devices.resize(2);
  for (double& current : failed.devices[0].id) current *= 0.9;
  for (double& current : failed.devices[1].id) current *= 1e-7;
  write("1.csv", as_csv(failed));
  write("2.csv", as_csv(good));
  const auto currents = [&](const std::vector<Path>& files, Retests retests) {
    std::vector<std::vector<double>> all;
    for (const Device& device : read_measurements(files, {.retests = retests}).devices)
      all.push_back(device.id);
    return all;
  };
  const auto expected = currents({at("2.csv")}, Retests::last);
  EXPECT_EQ(currents({at("1.csv"), at("2.csv")}, Retests::last), expected);
  EXPECT_EQ(currents({at("2.csv"), at("1.csv")}, Retests::first), expected);
  must("waferfit extract 1.csv 2.csv -o out && waferfit extract 1.csv 2.csv --retests all -o all");
  EXPECT_THAT(warnings("out"),
              AllOf(HasSubstr("2 devices: measured more than once"), HasSubstr("--retests")));
  EXPECT_EQ(csv("out/devices.csv").texts("dut", {{"status", "ok"}}).size(), 6U);
  EXPECT_EQ(std::ranges::count(csv("all/devices.csv").numbers("points"), 60.0), 2);
}

TEST_F(Untidy, OneSweepMayBeRetestedAndSweepsThatCrossAreNoRetest) {
  const auto sweep = [](double vd, int scale, int lost = -1) {
    std::string rows;
    for (int k = 1; k <= 10; ++k)
      rows += fmt::format("1u,1u,{},{},{}\n", 0.1 * k, vd, k == lost ? "nan" : fmt::format("{}u", scale * k));
    return rows;
  };
  const std::string first = "w,l,vg,vd,id\n" + sweep(0.1, 1) + sweep(0.5, 1) + sweep(1.0, 7) + sweep(1.2, 1);
  const Device retested = read_measurements({write("a.csv", first + sweep(1.0, 1, 4))}).devices.at(0);
  EXPECT_EQ(retested.id.size(), 39U);
  EXPECT_LT(largest_size(retested.id), 11e-6);
  const std::string across = "1u,1u,1,0.1,1u\n1u,1u,1,0.3,2u\n1u,1u,1,0.5,3u\n";
  EXPECT_EQ(read_measurements({write("b.csv", first + across)}).devices.at(0).id.size(), 43U);
}

/// Two wafers of 100 positions, with a poor first contact at some and rows of limits and units on top.
std::string tester_table(bool untidy) {
  Dice dice(3);
  std::string text = "wafer,x,y,vref\n";
  if (untidy) text += "Unit,,,mV\nLSL,,,1150\nUSL,,,1250\nTarget,,,1200\n";
  for (int site = 0; site < 200; ++site) {
    const double value = 1200 + std::round(10.0 * dice.normal());
    const std::string place = fmt::format("{},{},{}", site / 100, site % 10, site / 10 % 10);
    if (untidy && site % 17 == 3) text += fmt::format("{},{}\n", place, value - 45);
    text += fmt::format("{},{}{}\n", place, value, untidy ? "" : "m");
  }
  return text;
}

TEST_F(Untidy, TablesLoseTheirRetestsAndLimitsAndTakeTheirUnits) {
  write("clean.csv", tester_table(false));
  write("untidy.csv", tester_table(true));
  write("S.csv", "quantity,a\nvref,1\n");
  must(R"(for name in clean untidy; do
            waferfit variance $name.csv --value vref --levels wafer --x x --y y -o $name
            waferfit bpv --sensitivity S.csv --data $name.csv -o $name-bpv
          done
          waferfit variance untidy.csv --value vref --levels wafer --x x --y y --retests all -o all
          waferfit bpv --sensitivity S.csv --data untidy.csv --retests first -o first
          cut -d, -f2- clean.csv >pooled.csv && waferfit variance pooled.csv --value vref --x x --y y -o pooled)");
  EXPECT_EQ(read("untidy/variance.csv"), read("clean/variance.csv"));
  EXPECT_EQ(read("untidy-bpv/targets.csv"), read("clean-bpv/targets.csv"));
  for (const char* run : {"untidy", "untidy-bpv"})
    EXPECT_THAT(warnings(run), AllOf(HasSubstr("12 positions"), HasSubstr("--retests"),
                                     HasSubstr("Unit, LSL, USL, Target")));
  EXPECT_GT(csv("all/variance.csv").numbers("sd").back(), 0.013);
  EXPECT_GT(csv("first/targets.csv").numbers("target").front(), 0.013);
  EXPECT_THAT(warnings("pooled"), HasSubstr("all count as samples"));
}

Measurements two_flavours(bool labelled) {
  Design design{.dies = 20};
  design.disturb = [](const Site& site, Shifts& shifts) { shifts[0] -= site.dut < 4 ? 0.4 : 0.0; };
  Measurements wafer = plant(design, 1);
  for (Device& device : wafer.devices)
    device.card = !labelled ? "" : (std::stoi(device.dut) < 4 ? "low" : "regular");
  return wafer;
}

TEST_F(Untidy, ACardColumnTellsFlavoursApart) {
  write("d.csv", as_csv(two_flavours(true)));
  Card regular = planted_card(Polarity::nmos);
  Card low = regular;
  regular.name = "regular";
  low.name = "low";
  low[Parameter::vto] *= 0.6;
  write("both.lib", format_cards({regular, low}));
  must(R"(waferfit run d.csv --samples 1e4 --strict -o fitted
          waferfit run d.csv --card both.lib --samples 1e4 --strict -o given
          for run in fitted given; do waferfit mc $run/model.json --against d.csv --samples 1e4 --strict -o check; done
          cut -d, -f1-5,7- d.csv >unlabelled.csv)");
  EXPECT_EQ(csv("fitted/nominal.csv").texts("card"),
            (Names{"nmos_low_w150n_l60n", "nmos_regular_w150n_l60n"}));
  for (const std::string card : {"low", "regular"})
    EXPECT_NEAR(csv("given/variance.csv").number("sd", {{"quantity", card + ".VTO"}, {"level", "residual"}}),
                0.0086, 0.002);
  EXPECT_EQ(summary("check")["verification"], "pass");
  EXPECT_THAT(refused("waferfit mc given/model.json --against unlabelled.csv -o none"),
              HasSubstr("--set card=NAME"));
}

TEST_F(Untidy, AMixtureThatNothingLabelsIsWarnedOfInTheLibraryToo) {
  const WaferResult result = analyse(two_flavours(false));
  EXPECT_THAT(messages(result), AllOf(HasSubstr("two populations"), HasSubstr("VTO and 40 %")));
  EXPECT_EQ(result.counts.at("rejected"), 0U);
  EXPECT_THAT(messages(export_library(parse_model(format_model(result.model)))),
              HasSubstr("two populations"));
  EXPECT_THAT(messages(analyse(plant({.dies = 20}, 1))), Not(HasSubstr("two populations")));
}

TEST_F(Untidy, UnlikeStructuresAreWarnedOf) {
  Measurements pair = plant({.dies = 1, .devices = 2}, 1);
  pair.devices[1].m = 100.0;
  for (double& current : pair.devices[1].id) current *= 80.0;
  EXPECT_THAT(messages(export_library(analyse(pair).model)),
              AllOf(HasSubstr("m from 1 to 100"), HasSubstr("only 2 devices")));
}

TEST_F(Untidy, ASizeWithVariationOfItsOwnKeepsIt) {
  Design design = pair_design();
  design.sizes.resize(6);
  design.sizes[3].own_die = 0.04;
  design.sizes[2].mismatch[0] *= 2.0;
  WaferOptions options = planted_options();
  const Measurements wafer = plant(design, 1);
  const WaferResult result = analyse(wafer, options);
  EXPECT_NEAR(relative_sd(result, 3, "KP", "die"), std::hypot(0.04, 0.015), 0.008);
  EXPECT_NEAR(relative_sd(result, 0, "KP", "die"), 0.015, 0.003);
  EXPECT_NEAR(relative_sd(result, 2, "VTO", "residual") / design.sizes[2].mismatch[0], 1.0, 0.2);
  EXPECT_THAT(messages(result),
              AllOf(HasSubstr("n_w1u_l500n: the process"), HasSubstr("n_w500n_l150n: the mismatch")));
  options.sizes = Sizes::apart;
  EXPECT_EQ(relative_sd(analyse(wafer, options), 0, "KP", "die", "sd"),
            relative_sd(result, 0, "KP", "die", "sd_alone"));
}

TEST_F(Untidy, ASmallSizeTakesThePatternThatALargeOneShows) {
  Design design = pair_design();
  design.sizes.resize(6);
  design.disturb = [](const Site& site, Shifts& shifts) { shifts[0] += 0.04 * site.x; };
  const WaferResult result = analyse(plant(design, 1));
  EXPECT_NEAR(relative_sd(result, 0, "VTO", "across_wafer"), 0.02, 0.005);
  EXPECT_EQ(result.model.patterns.size(), 1U);
}

TEST_F(Untidy, AFreeFormPatternIsFoundAndNoiseGivesNone) {
  const auto split = [](double height, int seed) {
    Dice dice(seed);
    std::array<std::vector<double>, 3> columns;
    for (int y = 0; y < 20; ++y) {
      for (int x = 0; x < 20; ++x) {
        columns[0].push_back(x);
        columns[1].push_back(y);
        columns[2].push_back(height * std::sin(0.35 * x + 0.2 * y) * std::cos(0.25 * y) + dice.normal());
      }
    }
    return analyse_variance(
        Table().add_numbers("x", columns[0]).add_numbers("y", columns[1]).add_numbers("v", columns[2]),
        {.values = {"v"}, .x = "x", .y = "y"});
  };
  for (int seed = 1; seed <= 10; ++seed) {
    EXPECT_NEAR(split(5.0, seed).table("variance").numbers("sd").back(), 1.0, 0.15);
    EXPECT_EQ(split(0.0, seed).table("patterns").texts("term"), Names{"constant"});
  }
}

TEST_F(Untidy, ADieWithoutAPositionIsNamedAndKeptOut) {
  Design design{.devices = 4, .die = usual(0.005)};
  design.disturb = [](const Site& site, Shifts& shifts) { shifts[0] += 0.1 * site.x * site.x; };
  Measurements wafer = plant(design, 1);
  const double whole = relative_sd(analyse(wafer), 0, "VTO", "across_wafer");
  for (Device& device : std::span(wafer.devices).first(4)) device.die_x = device.die_y = {-32768.0, "-32768"};
  const WaferResult result = analyse(wafer);
  EXPECT_EQ(with_status(result, "misplaced", "die_x"), Names(4, "-32768"));
  EXPECT_THAT(messages(result), AllOf(HasSubstr("(-32768, -32768)"), Not(HasSubstr("too few"))));
  EXPECT_NEAR(relative_sd(result, 0, "VTO", "across_wafer") / whole, 1.0, 0.05);
  write("t.csv", tester_table(false) + "0,-32768,-32768,1.2\n");
  must("waferfit variance t.csv --value vref --levels wafer --x x --y y -o out");
  EXPECT_THAT(warnings("out"), HasSubstr("(-32768, -32768)"));
}

TEST_F(Untidy, ALongChannelHoldsWhatItCannotTell) {
  const Measurements wafer =
      plant({.dies = 30, .devices = 8, .sizes = {{.w = 10e-6, .l = 100e-6}}, .noise = 0.01}, 1);
  const WaferResult result = analyse(wafer, {});
  EXPECT_EQ(result.counts.at("ok") + with_status(result, "outlier").size(), 240U) << messages(result);
  EXPECT_THAT(messages(result), HasSubstr("UCRIT and LAMBDA cannot be told"));
  const Table& devices = result.table("devices");
  EXPECT_EQ(devices.names(), extract_devices(wafer, {.free = default_free}).table("devices").names());
  EXPECT_EQ(sd_of(devices.numbers("LAMBDA")), 0.0);
  EXPECT_TRUE(finite_only(devices.numbers("LAMBDA_se")).empty());
  EXPECT_EQ(result.model.parameters.size(), 2U);
}

TEST_F(Untidy, WhatIsSeenToVaryIsFreedOnRequest) {
  Design design{.dies = 40, .biases = {}};
  for (const double vb : {-1.0, -0.5, 0.0}) {
    for (const Bias& bias : bias_grid(12)) design.biases.push_back({bias.vg, bias.vd, 0.0, vb});
  }
  WaferOptions options = planted_options();
  options.free = {"auto"};
  EXPECT_EQ(analyse(plant(design, 1), options).model.parameters.size(), 4U);
  design.sizes[0].mismatch[4] = 0.05;
  const Measurements wafer = plant(design, 1);
  const WaferResult usual_four = analyse(wafer);
  EXPECT_EQ(usual_four.verification.value_or(Verification{}).verdict, Verdict::fail);
  EXPECT_THAT(messages(usual_four), HasSubstr("`free: auto`"));
  const WaferResult result = analyse(wafer, options);
  EXPECT_EQ(result.model.parameters.size(), 5U);
  EXPECT_NEAR(relative_sd(result, 0, "GAMMA", "residual"), 0.05, 0.005);
  EXPECT_EQ(result.verification.value_or(Verification{}).verdict, Verdict::pass);
}

TEST_F(Untidy, FitsFromAFarCardStartAgainFromTheData) {
  const Measurements wafer = plant({.dies = 10, .biases = bias_grid(100)}, 1);
  for (const double threshold : {-0.4, 1.2, 2.0}) {
    Card far = planted_card(Polarity::nmos);
    far[Parameter::vto] = threshold;
    for (const DeviceFit& fit : fit_devices(wafer, {{far}})) ASSERT_LT(fit.rms, 0.005) << threshold;
    const WaferResult result = analyse(wafer, {.cards = {to_model_card(far)}});
    EXPECT_EQ(result.counts.at("ok"), 100U);
    EXPECT_NEAR(result.model.cards.at(0)["VTO"], 0.43, 0.01);
    EXPECT_THAT(messages(result), HasSubstr("too far"));
  }
}

}  // namespace
}  // namespace waferfit::test
