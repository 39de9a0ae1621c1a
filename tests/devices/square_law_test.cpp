// A second device model, written against the public headers alone, through every analysis.

#include "support/harness.hpp"
#include "support/random.hpp"

namespace waferfit::test {
namespace {

/// I = K/2 · W/L · (forward² − reverse²) · (1 + CLM · |Vds|), with each overdrive rounded off below 0.
class SquareLaw final : public DeviceModel {
 public:
  enum : ParameterId { threshold, gain, modulation };

  SquareLaw()
      : DeviceModel({"square-law",
                     "The square law",
                     {{.name = "VTH",
                       .unit = "V",
                       .fallback = 0.5,
                       .typical = 0.5,
                       .role = ParameterRole::threshold,
                       .follows_polarity = true},
                      {.name = "K",
                       .unit = "A/V²",
                       .fallback = 1e-4,
                       .typical = 1e-9,
                       .lowest = 0.0,
                       .fit = {1e-12, 1.0},
                       .role = ParameterRole::gain,
                       .logarithmic = true},
                      {.name = "CLM",
                       .unit = "1/V",
                       .fallback = 0.02,
                       .typical = 0.1,
                       .lowest = 0.0,
                       .needs = {.drain_voltages = true}}},
                     {threshold, gain, modulation}}) {}

  void currents(const ModelCard& card, std::span<const Bias> biases, std::span<double> out) const override {
    const double sign = static_cast<int>(card.type);
    for (std::size_t i = 0; i < biases.size(); ++i) {
      const Bias& b = biases[i];
      const auto drive = [&](double end) {
        return square(knee * std::log1p(std::exp(sign * (b.vg - end - card[threshold]) / knee)));
      };
      out[i] = sign * 0.5 * card[gain] * card.w / card.l * (drive(b.vs) - drive(b.vd)) *
               (1.0 + card[modulation] * std::abs(b.vd - b.vs));
    }
  }

  [[nodiscard]] std::string subcircuit_body(const ModelCard& card, const std::string& name,
                                            Simulator simulator, const Names& values) const override {
    if (simulator != Simulator::ngspice) return DeviceModel::subcircuit_body(card, name, simulator, values);
    const int sign = static_cast<int>(card.type);
    const auto drive = [&](char end) {
      return fmt::format("pow({0}*ln(1+exp({1}*(v(g,{2})-({3}))/{0})),2)", knee, sign, end,
                         values[threshold]);
    };
    return fmt::format("Bid d s I={{{}*0.5*m*w/l}}*({})*({}-{})*(1+({})*abs(v(d,s)))\n", sign, values[gain],
                       drive('s'), drive('d'), values[modulation]);
  }

 private:
  static constexpr double knee = 0.06;  // volts
};

class SquareLawWafer : public InFolder {
 protected:
  static constexpr double die_sigma = 0.02;
  static constexpr double device_sigma = 0.01;
  static constexpr double gain_sigma = 0.03;

  /// 64 dies of 16 devices around the true card.
  [[nodiscard]] Measurements measure() const {
    const double sign = static_cast<int>(truth_.type);
    const auto grid = std::make_shared<std::vector<Bias>>();
    for (const double vd : {0.1, 0.3, 0.7, 1.2, 1.8}) {
      for (const double vg : {0.6, 0.8, 1.0, 1.3, 1.55, 1.8}) grid->push_back({sign * vg, sign * vd});
    }
    RandomStream random(3, 0);
    Measurements wafer;
    for (int die = 0; die < 64; ++die) {
      const double shift = die_sigma * random.normal();
      for (int site = 0; site < 16; ++site) {
        ModelCard card = truth_;
        card["VTH"] += shift + device_sigma * random.normal();
        card["K"] *= 1.0 + gain_sigma * random.normal();
        Device& device = wafer.devices.emplace_back();
        device.die_x.value = die % 8;
        device.die_y.value = std::div(die, 8).quot;
        device.type = card.type;
        device.w = w_;
        device.l = l_;
        device.bias = grid;
        for (const Bias& bias : *grid)
          device.id.push_back(drain_current(card, w_, l_, bias) * (1.0 + 0.002 * random.normal()));
      }
    }
    return wafer;
  }

  void plant(Polarity type) {
    truth_ = law_->default_card(type);
    truth_.values = {0.62 * static_cast<int>(type), 2.3e-4, 0.08};
  }

  const DeviceModelPointer law_ = std::make_shared<const SquareLaw>();
  ModelCard truth_;
  const double w_ = 2e-6;
  const double l_ = 0.5e-6;
};

TEST_F(SquareLawWafer, GoesFromMeasurementsToAVerifiedModel) {
  for (const Polarity type : {Polarity::nmos, Polarity::pmos}) {
    plant(type);
    const WaferResult result = analyse_wafers(measure(), {.device_model = law_});
    EXPECT_EQ(result.counts.at("ok"), 1024U);
    EXPECT_EQ(result.verification.value_or(Verification{}).verdict, Verdict::pass);
    EXPECT_NEAR(result.model.cards.at(0)["VTH"], truth_["VTH"], 3 * die_sigma / 8);
    EXPECT_NEAR(result.model.cards.at(0)["CLM"], truth_["CLM"], 1e-3);
    const Csv levels(write("variance.csv", result.table("variance").csv()));
    const auto sigma = [&](const char* parameter, const char* level) {
      return levels.number("sd", {{"quantity", result.model.cards[0].name + parameter}, {"level", level}});
    };
    // Three standard errors, of 64 dies and of 960 devices.
    EXPECT_NEAR(sigma(".VTH", "die") / die_sigma, 1.0, 0.27);
    EXPECT_NEAR(sigma(".VTH", "residual") / device_sigma, 1.0, 0.07);
    EXPECT_NEAR(sigma(".K", "residual") / truth_["K"] / gain_sigma, 1.0, 0.07);
    // CLM was not varied, so its scatter is the fits' own error.
    const Table& fits = result.table("devices");
    EXPECT_NEAR(median(fits.numbers("CLM_se")) / sd_of(fits.numbers("CLM")), 1.0, 0.15);
    EXPECT_THAT(html_report(result, {}), HasSubstr("d ln I / d ln CLM"));
  }
}

TEST_F(SquareLawWafer, IsStoredAndRunsInNgspice) {
  plant(Polarity::nmos);
  const WaferResult result = propagate_wafers(measure(), {.device_model = law_, .free = {"vth", "k"}});
  const std::string stored = format_model(result.model);
  EXPECT_THAT(error_of([&] { parse_model(stored); }), HasSubstr("square-law"));
  const StatisticalModel model = parse_model(stored, {law_});
  EXPECT_EQ(format_model(model), stored);
  Diagnostics diagnostics;
  EXPECT_EQ(read_model_cards(write("cards.lib", format_model_cards(model.cards)), diagnostics, {}, law_)
                .at(0)
                .values,
            model.cards[0].values);

  for (const auto& [name, text] : export_library(model, {.runs = 400}).files) write(name, text);
  must("(echo sd; ngspice -b mc.cir | sed -n 's/^sd_id. = //p') >sd.csv");
  const std::vector<double> ours = simulate(model).table("statistics").numbers("sd");
  const std::vector<double> theirs = csv("sd.csv").numbers("sd");
  ASSERT_EQ(theirs.size(), ours.size());
  for (std::size_t i = 0; i < ours.size(); ++i) EXPECT_NEAR(theirs[i] / ours[i], 1.0, 3 / std::sqrt(800.0));
  EXPECT_THAT(error_of([&] { export_library(model, {.format = Simulator::xyce}); }), HasSubstr("no text"));
}

TEST_F(SquareLawWafer, HasMonitorsCornersAndARanking) {
  plant(Polarity::nmos);
  Table monitors;
  monitors.add_texts("name", {"vt", "on"}).add_texts("monitor", {"vt_lin", "idsat"});
  monitors.add_texts("w", {"2u", "2u"}).add_texts("l", {"0.5u", "0.5u"}).add_numbers("vdd", {1.8, 1.8});
  // Far above threshold, δI/I = δK/K − 2 δVTH / (Vgs − VTH).
  const double on = drain_current(truth_, w_, l_, {1.8, 1.8});
  Table targets;
  targets.add_texts("quantity", {"on"}).add_numbers("sigma", {on * std::hypot(0.03, 2 * 0.01 / 1.18)});
  const PropagationResult found =
      backward_propagate(model_of_monitors({truth_}, monitors), {.sigmas = targets},
                         {.parameters = {"K"}, .known = {{"VTH", 0.01}}});
  EXPECT_NEAR(std::sqrt(found.table("covariance").numbers("nmos.K").at(0)) / truth_["K"], 0.03, 1e-4);
  const Corners corners = find_corners(found.model);
  EXPECT_GT(corners.table("corners").numbers("on").at(1), on);
  EXPECT_LT(corners.table("corners").numbers("vt").at(1), corners.table("corners").numbers("vt").at(0));
  EXPECT_EQ(
      select_points_and_parameters(measure(), {.device_model = law_}).table("parameters").texts("parameter"),
      words("VTH K CLM"));
}

}  // namespace
}  // namespace waferfit::test
