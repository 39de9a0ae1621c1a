// Cards by stages, on a planted 3.3 V process with a 7 nm oxide. Its currents and the cards' are ngspice's.

#include "extraction/card_checks.hpp"
#include "model/cards.hpp"
#include "support/harness.hpp"
#include "support/random.hpp"

namespace waferfit::test {
namespace {

const std::string planted_process = R"(.model planted nmos level=54 version=4.8.2 toxe=7n ndep=3e17
+ vth0=0.62 k1=0.71 k2=0.02 k3=12 w0=1u dvt0=1.1 dvt1=0.4 lpe0=9e-8 nfactor=1.1 voff=-0.12 eta0=0.04 etab=-0.01
+ dsub=0.4 u0=0.036 ua=2e-10 ub=1.8e-18 uc=3e-11 vsat=9e4 a0=1.2 ags=0.25 keta=-0.01 rdsw=600 prwg=0.2 pclm=0.6
+ pdiblc1=0.05 pdiblc2=0.002 pscbe1=7e8 lint=2e-8 wint=3e-8 kt1=-0.33 ute=-1.6 ua1=4e-10 ub1=-1e-18 at=2.5e4
)";
constexpr double planted_noise = 2e-11;

struct Measurement {
  double w;
  double l;
  double celsius = 27.0;
};

class StagedCards : public InFolder {
 protected:
  void SetUp() override { write("planted.lib", planted_process); }

  /// Transfer curves at two drain and two body voltages, and three output curves.
  static std::vector<Bias> biases() {
    std::vector<Bias> all;
    for (int k = 0; k <= 33; ++k) {
      for (const double vd : {0.1, 3.3})
        all.insert(all.end(), {{0.1 * k, vd, 0.0, 0.0}, {0.1 * k, vd, 0.0, -2.0}});
      for (const double vg : {1.25, 2.25, 3.25}) all.push_back({vg, 0.15 + 0.09 * k});
    }
    return all;
  }

  /// Expects ngspice to have no complaint.
  [[nodiscard]] std::vector<double> ngspice(const std::string& library, const std::string& card,
                                            const Measurement& device) const {
    std::string deck =
        fmt::format("cards\n.include {}\n.temp {}\n.option reltol=1e-9 abstol=1e-16 gmin=1e-25\n", library,
                    device.celsius);
    const std::vector<Bias> all = biases();
    for (std::size_t k = 0; k < all.size(); ++k)
      deck += fmt::format(
          "vd{0} d{0} 0 {1}\nvg{0} g{0} 0 {2}\nvb{0} b{0} 0 {3}\nm{0} d{0} g{0} 0 b{0} {4} w={5} l={6}\n", k,
          all[k].vd, all[k].vg, all[k].vb, card, device.w, device.l);
    write("deck.cir", deck + ".control\nset numdgt=12\nop\nprint all\nquit\n.endc\n.end\n");
    must("OMP_THREAD_LIMIT=1 ngspice -b deck.cir >deck.log 2>&1", 60.0);
    EXPECT_THAT(read("deck.log"), Not(HasSubstr("Warning")));
    std::vector<double> currents(all.size(), not_a_number);
    for (const std::string& line : words(read("deck.log"), "\n")) {
      if (line.starts_with("vd") && line.find("#branch =") != std::string::npos)
        currents.at(std::stoul(line.substr(2))) = -std::stod(line.substr(line.find('=') + 1));
    }
    return currents;
  }

  void measure(const std::vector<Measurement>& devices) const {
    RandomStream random(18, 0);
    std::string text = "w,l,temp,vg,vd,vb,id\n";
    const std::vector<Bias> all = biases();
    for (const Measurement& device : devices) {
      const std::vector<double> currents = ngspice("planted.lib", "planted", device);
      for (std::size_t k = 0; k < all.size(); ++k)
        text += fmt::format("{},{},{},{:.3f},{:.3f},{},{}\n", device.w, device.l, device.celsius, all[k].vg,
                            all[k].vd, all[k].vb, currents[k] + planted_noise * random.normal());
    }
    write("data.csv", text);
  }

  void measure_sizes() const {
    std::vector<Measurement> devices;
    for (const double w : {0.5e-6, 1.2e-6, 10e-6}) {
      for (const double l : {0.35e-6, 0.5e-6, 1.5e-6, 10e-6}) devices.push_back({w, l});
    }
    measure(devices);
  }

  /// The rms of the relative error against the planted process, wherever its current is over 1 nA.
  [[nodiscard]] double error_of_card(const std::string& card, const Measurement& device) const {
    const std::vector<double> truth = ngspice("planted.lib", "planted", device);
    const std::vector<double> fitted = ngspice("out/cards.lib", card, device);
    std::vector<double> squares;
    for (std::size_t k = 0; k < truth.size(); ++k) {
      if (!(truth[k] < 1e-9)) squares.push_back(square(fitted[k] / truth[k] - 1.0));
    }
    return std::sqrt(mean_of(squares));
  }

  [[nodiscard]] std::string of_parameter(const std::string& name, const std::string& column) const {
    return csv("out/card_parameters.csv").texts(column, {{"parameter", name}}).at(0);
  }
  [[nodiscard]] double value_of(const std::string& name) const {
    return std::stod(of_parameter(name, "value"));
  }
  [[nodiscard]] Names failed_checks() const {
    return csv("out/card_checks.csv").texts("fault", {{"passed", "no"}});
  }
};

TEST_F(StagedCards, OneSizeHoldsAtATemperatureThatWasNotMeasured) {
  measure({{2e-6, 0.5e-6, -40.0}, {2e-6, 0.5e-6, 27.0}, {2e-6, 0.5e-6, 125.0}});
  must("waferfit nominal data.csv --device-model bsim4 -o out");
  for (const double celsius : {-40.0, 27.0, 75.0})
    EXPECT_LT(error_of_card("nmos_w2u_l500n", {2e-6, 0.5e-6, celsius}), 0.02) << celsius;
  EXPECT_NEAR(csv("out/card_figures.csv").number("noise", {{"temp", "27"}}), planted_noise,
              0.5 * planted_noise);
  EXPECT_NEAR(value_of("KT1"), -0.33, 0.1);
  EXPECT_THAT(of_parameter("AGIDL", "note"), HasSubstr("no leakage"));
  EXPECT_THAT(warnings("out"), HasSubstr("the oxide is assumed"));
  EXPECT_EQ(failed_checks(), Names{});
  EXPECT_THAT(read("out/report.html"), AllOf(HasSubstr("gds, logarithmic"), HasSubstr("gm/Id against Id")));
}

TEST_F(StagedCards, AScalableCardHoldsBetweenItsSizes) {
  measure_sizes();
  must(R"(waferfit nominal data.csv --device-model bsim4 --scalable --tox 7n -o out
          waferfit nominal data.csv --device-model bsim4 --scalable --tox 7n --threads 1 -o again)");
  EXPECT_EQ(read("out/cards.lib"), read("again/cards.lib"));
  EXPECT_EQ(csv("out/nominal.csv").texts("card"), Names(12, "nmos_scalable"));
  for (const Measurement& device : std::vector<Measurement>{{0.7e-6, 0.4e-6}, {4e-6, 0.8e-6}, {0.7e-6, 4e-6}})
    EXPECT_LT(error_of_card("nmos_scalable", device), 0.05) << device.w << " " << device.l;
  EXPECT_EQ(value_of("TOXE"), 7e-9);
  EXPECT_THAT(of_parameter("KT1", "note"), HasSubstr("one temperature"));
  EXPECT_EQ(failed_checks(), Names{});
  EXPECT_THAT(read("out/report.html"), AllOf(HasSubstr("Vt against L"), HasSubstr("Ioff against W")));
}

TEST_F(StagedCards, NgspiceAndTheReaderChooseTheBinThatWasFitted) {
  measure_sizes();
  must(R"(waferfit nominal data.csv --device-model bsim4 --scalable --length-bins 1.5u -o out
          waferfit nominal data.csv --card out/cards.lib --keep-card -o kept)");
  EXPECT_THAT(read("out/cards.lib"), HasSubstr(".model nmos_scalable.2 nmos"));
  for (const double l : {0.35e-6, 1.5e-6, 10e-6}) EXPECT_LT(error_of_card("nmos_scalable", {10e-6, l}), 0.05);
  EXPECT_THAT(csv("kept/nominal.csv").numbers("rms"),
              Pointwise(DoubleNear(1e-9), csv("out/nominal.csv").numbers("rms")));
  EXPECT_THAT(refused("waferfit nominal data.csv --device-model bsim4 --scalable --length-bins 20u -o no"),
              HasSubstr("not between the measured sizes"));
}

TEST_F(StagedCards, RecentringMovesOnlyWhatIsOff) {
  measure({{2e-6, 0.5e-6}, {10e-6, 10e-6}});
  must(R"(sed 's/vth0=0.62/vth0=0.7/; s/u0=0.036/u0=0.03/' planted.lib >off.lib
          waferfit nominal data.csv --card off.lib --keep-card -o kept)");
  EXPECT_GT(csv("kept/nominal.csv").numbers("rms").at(0), 0.1);
  for (const char* flags : {"", "--scalable"}) {
    must(fmt::format("waferfit nominal data.csv --card off.lib {} -o out", flags));
    EXPECT_EQ(csv("out/nominal.csv").texts("fitted"), Names(2, "VTH0 U0"));
    EXPECT_NEAR(value_of("VTH0"), 0.62, 1e-3);
    EXPECT_NEAR(value_of("U0"), 0.036, 1e-4);
  }
  EXPECT_LT(error_of_card("planted", {1e-6, 1e-6}), 0.005);
}

TEST_F(StagedCards, ARecipeSetsStagesBoundsAndRegions) {
  measure({{2e-6, 0.5e-6}});
  // Only the points outside the region show the wrong VSAT, and none the right K1.
  write("recipe.toml", R"([parameters]
vsat = 3e5
k1 = { low = 0.75 }
[pmos]
vsat = 1
[[stage]]
free = ["vth0", "u0"]
vds = [0, "100m"]
vbs = 0
[[stage]]
free = ["k1"]
vgs = [0, 1.5]
)");
  must(R"(sed 's/vth0=0.62/vth0=0.7/; s/k1=0.71/k1=0.9/' planted.lib >off.lib
          waferfit nominal data.csv --card off.lib --recipe recipe.toml -o out)");
  EXPECT_EQ(csv("out/nominal.csv").texts("fitted").at(0), "VTH0 K1 U0");
  EXPECT_NEAR(value_of("VTH0"), 0.62, 0.03);
  EXPECT_NEAR(value_of("U0"), 0.036, 0.002);
  EXPECT_NEAR(value_of("K1"), 0.75, 1e-6);
  EXPECT_THAT(of_parameter("K1", "note"), HasSubstr("lower bound"));
  EXPECT_EQ(value_of("VSAT"), 3e5);

  for (const auto& [text, message] : std::vector<std::pair<std::string, std::string>>{
           {"[parameters]\nvtho0 = 1", "bad.toml:2: unknown parameter"},
           {"[parameters]\nk1 = { low = 2, high = 1 }", "bad.toml:2: low must be under high"},
           {"[parameters]\nk1 = { lwo = 2 }", "did you mean 'low'"},
           {"k1 = 2", "bad.toml:1: 'k1' belongs under"},
           {"[[stage]]\nvgs = [0, 1]", "bad.toml:1: the stage frees nothing"},
           {"[[stage]]\nfree = 'mobmod'", "whole number"},
           {"[[stage]]\nfree = 'u0'\nvds = [-3, -1]", "lies in the stage's region"}}) {
    write("bad.toml", text);
    EXPECT_THAT(refused("waferfit nominal data.csv --card off.lib --recipe bad.toml -o no"),
                HasSubstr(message));
  }
}

TEST_F(StagedCards, TheOxideIsWhatACapacitanceCurveTendsTo) {
  // 1/C = 1/Cox + 2 kT/q / (Cox |V - Vfb|), for 7 nm on two devices of 100 µm by 100 µm.
  std::string text = "vg,c [pF],w,l,m\n";
  for (const double vg : to_std(Vector::LinSpaced(20, 0.0, -0.95)))
    text += fmt::format("{},{},100u,100u,2\n", vg, 98.66 / (1.0 + 0.0517 / std::abs(vg - 0.1)));
  EXPECT_NEAR(oxide_thickness_of(read_capacitance_curve(write("cv.csv", text))), 7e-9, 0.02e-9);
  measure({{2e-6, 0.5e-6}});
  must("waferfit nominal data.csv --device-model bsim4 --cv cv.csv -o out");
  EXPECT_NEAR(value_of("TOXE"), 7e-9, 0.02e-9);
  EXPECT_THAT(warnings("out"), Not(HasSubstr("oxide is assumed")));
  write("steep.csv", "vg,c,w,l\n0,1p,100u,100u\n0.1,9p,100u,100u\n");
  EXPECT_THAT(refused("waferfit nominal data.csv --cv steep.csv -o no"), HasSubstr("still rises steeply"));
}

TEST_F(StagedCards, ChecksFindWhatIsWrongWithACard) {
  Diagnostics diagnostics;
  const ModelCard good = read_model_cards(at("planted.lib"), diagnostics).at(0);
  const auto failing = [&](const std::map<std::string, double>& changes) {
    ModelCard card = good;
    for (const auto& [name, value] : changes) card[name] = value;
    card.model->complete(card);
    Names names;
    for (const QualityCheck& check : check_scalable(
             card, {{2e-6, 2e-6}, {0.35e-6, 10e-6}, {0.0, 3.3}, {0.0, 3.3}, {-2.0, 0.0}, {27.0, 27.0}})) {
      if (!check.fault.empty()) names.push_back(check.name);
    }
    return names;
  };
  using ::testing::Contains;
  EXPECT_EQ(failing({}), Names{});
  EXPECT_THAT(failing({{"ub", 3e-17}}), Contains("gm"));
  EXPECT_THAT(failing({{"dvtp0", 1e-6}, {"dvtp1", -1.0}}), Contains("gds"));
  EXPECT_THAT(failing({{"delta", 1e-9}}), Contains("smooth"));
  EXPECT_THAT(failing({{"kt1", 0.5}}), Contains("temperature"));
  EXPECT_THAT(failing({{"lnfactor", -1.0}}), Contains("parameters"));
  EXPECT_THAT(failing({{"lvth0", 0.6}}), Contains("length"));
}

TEST_F(StagedCards, EkvScalesAndIsRecentredOnlyOnRequest) {
  ModelCard card = smallest_synthetic_card();
  card["DL"] = -2e-8;
  card["DW"] = 3e-8;
  std::string text = "w,l,vg,vd,vb,id\n";
  for (const double w : {0.2e-6, 0.5e-6, 5e-6}) {
    for (const double l : {0.1e-6, 0.2e-6, 0.6e-6, 5e-6}) {
      for (Bias b : biases()) {
        b = {b.vg / 3.0, b.vd / 3.0, 0.0, b.vb / 3.0};
        text += fmt::format("{},{},{},{},{},{}\n", w, l, b.vg, b.vd, b.vb, drain_current(card, w, l, b));
      }
    }
  }
  write("data.csv", text);
  must("waferfit nominal data.csv --scalable -o out");
  EXPECT_LT(quantile(csv("out/nominal.csv").numbers("rms"), 1.0), 0.01);
  EXPECT_NEAR(value_of("DW"), 3e-8, 3e-9);

  card["VTO"] += 0.05;
  card.w = card.l = 0.0;
  write("off.lib", format_model_cards({card}));
  must(R"(waferfit nominal data.csv --card off.lib -o kept
          waferfit nominal data.csv --card off.lib --recentre -o moved)");
  EXPECT_EQ(csv("kept/nominal.csv").texts("fitted"), Names(12, ""));
  EXPECT_GT(quantile(csv("kept/nominal.csv").numbers("rms"), 0.0), 0.1);
  EXPECT_LT(quantile(csv("moved/nominal.csv").numbers("rms"), 1.0), 0.001);
}

TEST_F(StagedCards, RunNeedsNoCard) {
  must(R"(waferfit synth --card planted.lib --size 2u:0.5u --dies 8 --rows 3 --columns 2 -o wafer
          waferfit run wafer/wafer.csv --device-model bsim4 --samples 2000 -o out)");
  EXPECT_LT(csv("out/nominal.csv").number("rms"), 0.01);
  EXPECT_EQ(csv("out/devices.csv").texts("status"), Names(48, "ok"));
  EXPECT_TRUE(exists(at("out/model.json")));
}

// benchmarks/cards.py has all sizes and SKY130, as ngspice sees them.
TEST_F(StagedCards, IhpDevicesFitToOnePercent) {
  REQUIRE_SHARED_DATA();
  must(
      R"(mkdir data; cp "$SHARED"/measured/ihp-sg13g2/*/*{W10u0_L0u13,W10u0_L10u0,W0u15_L0u13,W0u6_L0u5,Cox}* data
          waferfit nominal data --device-model bsim4 -o out)");
  const Csv figures = csv("out/card_figures.csv");
  EXPECT_LT(median(figures.numbers("rms_above_noise")), 0.015);
  EXPECT_LT(quantile(figures.numbers("decades"), 1.0), 0.03);
  for (std::size_t row = 0; row < figures.rows(); ++row)
    EXPECT_NEAR(figures.numbers("idsat_fitted")[row] / figures.numbers("idsat")[row], 1.0, 0.03) << row;
  EXPECT_THAT(warnings("out"), HasSubstr("by the capacitance in SG13_nmos"));
  EXPECT_EQ(of_parameter("AIGSD", "status"), "fitted");
  EXPECT_EQ(failed_checks(), Names{});
}

}  // namespace
}  // namespace waferfit::test
