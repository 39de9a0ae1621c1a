#include "simulation/planted_model.hpp"

namespace waferfit::test {
namespace {

struct Probe {
  std::string card;
  Bias bias;
  std::string size{};
};

class Ngspice : public WithModel {
 protected:
  void export_model(const StatisticalModel& model) const {
    use(model);
    must("waferfit export model.json -o spice");
  }

  /// Drain currents: a list for each probe, with an entry for each run.
  [[nodiscard]] std::vector<std::vector<double>> simulate(const std::string& section,
                                                          const std::vector<Probe>& probes, int runs,
                                                          const std::string& settings = "") const {
    std::string deck = fmt::format("probes\n.lib spice/models.lib {}\n{}\n.temp {}\n", section, settings,
                                   probes[0].bias.temp);
    std::string prints;
    for (std::size_t i = 0; i < probes.size(); ++i) {
      const Bias& b = probes[i].bias;
      deck += fmt::format(
          "x{0} d{0} g{0} s{0} b{0} {1} {2}\nvd{0} d{0} 0 {3}\nvg{0} g{0} 0 {4}\nvs{0} s{0} 0 {5}\nvb{0} "
          "b{0} 0 {6}\n",
          i, probes[i].card, probes[i].size, b.vd, b.vg, b.vs, b.vb);
      prints += fmt::format("print i(vd{})\n", i);
    }
    write("probes.cir", fmt::format("{}.control\nset numdgt=12\nsetseed 5\nrepeat {}\nreset\nop\n{}destroy "
                                    "all\nend\nquit\n.endc\n.end\n",
                                    deck, runs, prints));
    std::vector<std::vector<double>> currents(probes.size());
    for (const std::string& line : split(must("ngspice -b probes.cir").output, '\n')) {
      if (line.starts_with("i(vd"))
        currents.at(std::stoul(line.substr(4))).push_back(-std::stod(line.substr(line.find('=') + 1)));
    }
    if (std::ssize(currents.back()) != runs)
      fail("ngspice finished {} of {} runs", currents.back().size(), runs);
    return currents;
  }

  const Probe n_low_{"n", {0.6, 0.1}};
  const Probe p_on_{"p", {-1.0, -1.0}};
};

TEST_F(Ngspice, TypicalEqualsEvalOnEveryReferenceCard) {
  double worst = 0.0;
  for (auto [name, card] : reference_cards()) {
    StatisticalModel model;
    card.w = 10e-6;
    card.l = 1e-6;
    model.cards = {card};
    model.response = DeviceOutputs{{{"id", 0}}};
    export_model(model);
    const double sign = static_cast<int>(card.type);
    for (const double temp : {27.0, 110.0}) {
      std::vector<Probe> probes;
      for (const double vg : {0.3, 0.7, 1.5}) {
        for (const double vd : {-0.2, 0.05, 1.5})
          probes.push_back({name, {sign * vg, sign * vd, 0.0, -sign * 0.3, temp}, "w=4u l=0.8u m=3"});
      }
      const auto currents = simulate("tt", probes, 1);
      for (std::size_t i = 0; i < probes.size(); ++i)
        worst = std::max(
            worst, std::abs(currents[i][0] / (3 * drain_current(card, 4e-6, 0.8e-6, probes[i].bias)) - 1.0));
    }
  }
  figure("worst relative difference {:.1e}", worst);
  EXPECT_LT(worst, 1e-5);
}

TEST_F(Ngspice, TypicalNeverMovesAndEqualsMcWithVariationOff) {
  export_model(cmos_model());
  const auto typical = simulate("tt", {n_low_, p_on_}, 3);
  EXPECT_EQ(typical[0][0], typical[0][2]);
  const auto off = simulate("mc", {n_low_, p_on_}, 3, ".param mc_process=0 mc_mismatch=0");
  for (std::size_t i = 0; i < off.size(); ++i)
    EXPECT_THAT(off[i], Pointwise(DoubleNear(1e-9 * std::abs(typical[i][0])), typical[i]));
}

TEST_F(Ngspice, CornersAreThoseOfTheCornersCommand) {
  export_model(cmos_model());
  must("waferfit corners model.json -o corners");
  const Csv corners = csv("corners/corners.csv");
  for (const std::string& corner : corners.texts("corner"))
    EXPECT_NEAR(simulate(corner, {n_low_}, 1)[0][0] / corners.number("n_low", {{"corner", corner}}), 1.0,
                1e-5)
        << corner;
}

TEST_F(Ngspice, TheUserSectionFollowsItsCornerParameters) {
  export_model(cmos_model());
  must("waferfit corners model.json --corner mine:cor_nmos=2,cor_n=-0.5 -o corners");
  const double expected = csv("corners/corners.csv").number("n_low", {{"corner", "mine"}});
  EXPECT_NEAR(simulate("user", {n_low_}, 1, ".param cor_nmos=2 cor_n=-0.5")[0][0] / expected, 1.0, 1e-5);
}

TEST_F(Ngspice, AnAcrossChipEffectFollowsItsGroupsAndItsSwitch) {
  StatisticalModel model = cmos_model();
  model.factors.resize(3);
  use(model);
  must("waferfit acv model.json --orientation 2n -o chip && waferfit export chip/model.json -o spice");
  const std::vector<Probe> probes{n_low_, n_low_, {"n", n_low_.bias, "orientation=2"}};
  const auto on = simulate("mc", probes, 1);
  EXPECT_NEAR(on[1][0] / on[0][0], 1.0, 1e-9);
  EXPECT_GT(std::abs(on[2][0] / on[0][0] - 1.0), 1e-5);
  const auto off = simulate("mc", probes, 1, ".param acv_orientation=0");
  EXPECT_NEAR(off[2][0] / off[0][0], 1.0, 1e-9);
}

TEST_F(Ngspice, AnInvertersSweepConverges) {
  export_model(cmos_model());
  for (const char* section : {"tt", "fs", "mc"}) {
    write("inverter.cir",
          fmt::format("inverter\n.lib spice/models.lib {}\nvdd top 0 1\nvin in 0 0\nxn out in 0 0 n\nxp out "
                      "in top top p w=1.5u\n"
                      ".control\ndc vin 0 1 0.01\nwrdata sweep.txt v(out)\nquit\n.endc\n.end\n",
                      section));
    must("ngspice -b inverter.cir && awk 'BEGIN { print \"out\" } { print $2 }' sweep.txt >sweep.csv");
    const std::vector<double> out = csv("sweep.csv").numbers("out");
    ASSERT_EQ(out.size(), 101U);
    EXPECT_GT(out.front(), 0.99);
    EXPECT_LT(out.back(), 0.01);
    EXPECT_TRUE(std::ranges::is_sorted(out, std::greater{}));
  }
}

TEST_F(Ngspice, SpreadsAndCorrelationsAreOurs) {
  constexpr int runs = 400;
  export_model(cmos_model(0.8));
  must("waferfit mc model.json -o ours");
  const auto currents = simulate("mc", {n_low_, p_on_}, runs);
  EXPECT_NEAR(sd_of(currents[0]) / statistic("ours", "sd", "n_low"), 1.0, 3 / std::sqrt(2.0 * runs));
  EXPECT_NEAR(sd_of(currents[1]) / statistic("ours", "sd", "p_on"), 1.0, 3 / std::sqrt(2.0 * runs));
  EXPECT_NEAR(std::atanh(correlation(currents[0], currents[1])), std::atanh(rho("ours", "n_low", "p_on")),
              3 / std::sqrt(runs));
}

TEST_F(Ngspice, TheDeckOfAWaferRunsAsItIsAndRepeats) {
  must("waferfit synth " + small_wafer +
       " -o s && waferfit run s/wafer.csv --samples 1e5 -o ours && waferfit export ours/model.json -o spice");
  const std::string printed = must("cd spice && ngspice -b mc.cir | grep '^sd_'").output;
  const std::vector<double> ours = csv("ours/statistics.csv").numbers("sd");
  const Names lines = words(printed, "\n");
  ASSERT_EQ(lines.size(), ours.size());
  for (std::size_t i = 0; i < ours.size(); ++i)
    EXPECT_NEAR(std::stod(split(lines[i], '=')[1]) / ours[i], 1.0, 0.25) << lines[i];
  EXPECT_THAT(read("spice/models.lib"), HasSubstr("wafer.csv"));
  const std::string short_run =
      "waferfit export ours/model.json --runs 3 -o spice && cd spice && ngspice -b mc.cir | grep '^run'";
  EXPECT_EQ(must(short_run).output, must(short_run).output);
}

TEST_F(Ngspice, TwinsDifferOnlyByMismatch) {
  export_model(cmos_model());
  const auto process = simulate("mc_process", {n_low_, n_low_}, 5);
  EXPECT_THAT(process[0], Pointwise(DoubleNear(1e-12 * process[0][0]), process[1]));
  EXPECT_NE(process[0][0], process[0][1]);
  const auto mismatch = simulate("mc_mismatch", {n_low_, n_low_}, 1);
  EXPECT_NE(mismatch[0], mismatch[1]);
}

TEST_F(Ngspice, EveryFactorMovesAnOutputAndMismatchFallsWithArea) {
  const StatisticalModel all = cmos_model();
  for (Factor factor : all.factors) {
    SCOPED_TRACE(factor.name);
    StatisticalModel model = all;
    for (double& loading : factor.loadings) loading *= 0.01;  // small enough to be linear
    model.factors = {factor};
    export_model(model);
    const bool moves_n = !to_vector(factor.loadings).head(2).isZero(0.0);
    // The seed gives the same draws at every size.
    const auto spread = [&](const std::string& size) {
      Probe probe = moves_n ? n_low_ : p_on_;
      probe.size = size;
      const std::vector<double> currents = simulate("mc", {probe}, 4)[0];
      return sd_of(currents) / std::abs(mean_of(currents));
    };
    const double base = spread("");
    EXPECT_GT(base, 1e-5);
    if (factor.scope != Scope::device) continue;
    for (const char* size : {"w=2u", "m=4"}) EXPECT_NEAR(spread(size) / base, 0.5, 0.01) << size;
    // A longer channel also changes the current's sensitivity a little.
    EXPECT_NEAR(spread("l=400n") / base, 0.5, 0.1);
  }
}

TEST_F(Ngspice, NativeFormatsHoldTheCardsAndSayThatTheyWereNotRun) {
  use(cmos_model());
  for (const auto& [format, draw] :
       {std::pair("xyce", "agauss("), {"hspice", "agauss("}, {"spectre", "statistics {"}}) {
    const std::string text =
        lower(must(fmt::format("waferfit export model.json --format {0} -o {0} && cat {0}/models.*", format))
                  .output);
    EXPECT_THAT(text, AllOf(HasSubstr(draw), HasSubstr("ucrit="), HasSubstr("mc_mismatch"),
                            HasSubstr("written by waferfit"), HasSubstr("do not run this simulator")));
  }
}

}  // namespace
}  // namespace waferfit::test
