// Our BSIM4 against ngspice's.

#include "support/foundry.hpp"

namespace waferfit::test {
namespace {

class Bsim4 : public Simulated {
 protected:
  /// Forwards, and a little backwards, at three temperatures, with and without body bias.
  double difference_from_ngspice(const ModelCard& card, const std::string& circuit, double supply,
                                 double rounding = 0.0) const {
    const double top = sign_of(card.type) * supply;
    const Sweeps sweeps{to_std(Vector::LinSpaced(13, 0.0, top)),
                        to_std(Vector::LinSpaced(11, -0.07 * top, top))};
    std::vector<Pass> passes;
    for (const double celsius : {-40.0, 27.0, 125.0}) {
      for (const double vb : {0.0, -0.4 * top}) passes.push_back({vb, celsius});
    }
    return worst_difference(card, sweeps, passes, run_ngspice(circuit, sweeps, passes), 1e-12, rounding);
  }

  const Path modes_ = source_folder / "tests/fixtures/bsim4/modes.lib";
};

TEST_F(Bsim4, AgreesWithNgspiceOnSky130) {
  REQUIRE_FOUNDRY_FILES();
  for (const std::string device : {"nfet_01v8", "pfet_01v8"}) {
    double worst = 0.0;
    for (const auto& [w, l] : {std::pair(0.42, 0.15), std::pair(1.3, 0.3), std::pair(7.0, 8.0)}) {
      const std::string name = "sky130_fd_pr__" + device;
      const std::string circuit =
          sky130_for_ngspice(device) + fmt::format("x1 d g 0 b {} w={} l={}", name, w, l);
      worst =
          std::max(worst, difference_from_ngspice(
                              card_of(sky130_library(), name, w * 1e-6, l * 1e-6, {}, "tt"), circuit, 1.8));
    }
    figure("SKY130 {}: {:.1e}", device, worst);
    EXPECT_LT(worst, 1e-6) << device;
  }
}

TEST_F(Bsim4, AgreesWithNgspiceOnGf180) {
  REQUIRE_FOUNDRY_FILES();
  const std::string lines = fmt::format(
      ".include \"{0}/design.ngspice\"\n.lib \"{0}/sm141064.ngspice\" typical\n"
      ".param sw_stat_global=0 sw_stat_mismatch=0\n",
      (foundry_folder() / "c4m/pdk/gf180mcu/models").string());
  write("gf180.lib", lines);
  for (const std::string device : {"nfet_03v3", "pfet_03v3"}) {
    double worst = 0.0;
    for (const auto& [w, l] : {std::pair(0.3e-6, 0.28e-6), std::pair(10e-6, 2e-6)}) {
      const std::string circuit = lines + fmt::format("x1 d g 0 b {} w={} l={}", device, w, l);
      worst = std::max(worst, difference_from_ngspice(card_of(at("gf180.lib"), device, w, l), circuit, 3.3));
    }
    figure("GF180MCU {}: {:.1e}", device, worst);
    EXPECT_LT(worst, 1e-6) << device;
  }
}

TEST_F(Bsim4, AgreesWithNgspiceInEveryModeAndVersion) {
  Diagnostics diagnostics;
  for (const ModelCard& card : read_model_cards(modes_, diagnostics)) {
    // ngspice takes the current of a series resistor from the difference of two voltages.
    const double rounding = card["rdsmod"] != 0.0 || card["rsh"] != 0.0 ? 1e-15 : 0.0;
    const std::string circuit =
        fmt::format(".include \"{}\"\nm1 d g 0 b {} w=2u l=0.2u", modes_.string(), card.name);
    EXPECT_LT(difference_from_ngspice(card_at_size(card, 2e-6, 0.2e-6), circuit, 1.5, rounding), 1e-6)
        << card.name;
  }
  EXPECT_TRUE(diagnostics.empty());
}

TEST_F(Bsim4, SlopesAreExactThroughItsInternalNodes) {
  for (const char* name : {"n45_body", "n47_resistors"}) {
    EXPECT_LT(worst_slope_error(card_of(modes_, name, 2e-6, 0.2e-6),
                                Sweeps::square(0.13, 1.5, 8).biases(-0.3, 60.0),
                                words("vth0 u0 vsat nfactor toxe ua kt1")),
              1e-5)
        << name;
  }
}

TEST_F(Bsim4, AWrittenCardReadsBackAndRunsInNgspice) {
  REQUIRE_FOUNDRY_FILES();
  ModelCard card = card_of(sky130_library(), "sky130_fd_pr__nfet_01v8", 1e-6, 0.15e-6, {}, "tt");
  card.name = "n";
  card["vth0"] += 0.02;
  write("cards.lib", format_model_cards({card}));
  EXPECT_THAT(read("cards.lib"), HasSubstr("* waferfit instance: nf=1"));
  const ModelCard again = card_of(at("cards.lib"), "n", card.w, card.l);
  EXPECT_EQ(format_model_cards({again}), read("cards.lib"));
  EXPECT_LT(difference_from_ngspice(
                again, ".include cards.lib\nm1 d g 0 b n w=1u l=0.15u nrd=0 nrs=0 ad=0 as=0 pd=0 ps=0", 1.8),
            1e-6);
}

TEST_F(Bsim4, RefusesByNameWhatItLeavesOut) {
  for (const std::string setting :
       {"mtrlmod=1", "gidlmod=1", "igbmod=1", "wpemod=1", "rbodymod=2", "toxe=-1e-9"}) {
    write("card.lib", ".model n nmos level=54 " + setting + "\n");
    EXPECT_THAT(
        lower(error_of([&] { drain_current(card_of(at("card.lib"), "n", 1e-6, 1e-6), 1e-6, 1e-6, {1, 1}); })),
        HasSubstr(split(setting, '=')[0]));
  }
}

TEST_F(Bsim4, TakesHugeNumbersAndWarnsOfUnknownNames) {
  write("card.lib", ".model n nmos level=14 version=4.6.5 noia=2.5e+42 vtho0=0.4\n");
  Diagnostics diagnostics;
  const ModelCard card = read_model_cards(at("card.lib"), diagnostics).at(0);
  EXPECT_EQ(card["noia"], 2.5e42);
  EXPECT_EQ(card["version"], 4.65);
  EXPECT_THAT(diagnostics.at(0).message, AllOf(HasSubstr("card.lib:1"), HasSubstr("VTHO0")));
}

}  // namespace
}  // namespace waferfit::test
