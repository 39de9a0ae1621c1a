#include "extraction/group_fit.hpp"
#include "runtime/engines.hpp"
#include "support/harness.hpp"
#include "waferfit/extraction.hpp"
#include "waferfit/synthetic.hpp"

namespace waferfit::test {
namespace {

class Statuses : public InFolder {
 protected:
  void SetUp() override {
    must("waferfit synth --dies 1 --rows 10 --columns 4 -o s");
    wafer_ = read_measurements({at("s/wafer.csv")});
    cards_ = {{read_cards(at("s/cards.lib")).cards.at(0)}};
  }

  template <class Current>
  void set_currents(std::size_t device, const Current& current) {
    Device& d = wafer_.devices[device];
    for (std::size_t i = 0; i < d.id.size(); ++i) d.id[i] = current((*d.bias)[i], d.id[i]);
  }

  template <class Keep>
  void keep_points(std::size_t device, const Keep& keep) {
    Device& d = wafer_.devices[device];
    std::vector<Bias> bias;
    std::vector<double> id;
    for (std::size_t i = 0; i < d.id.size(); ++i) {
      if (!keep((*d.bias)[i])) continue;
      bias.push_back((*d.bias)[i]);
      id.push_back(d.id[i]);
    }
    d.bias = std::make_shared<const std::vector<Bias>>(bias);
    d.id = id;
  }

  Measurements wafer_;
  std::vector<NominalCard> cards_;
};

TEST_F(Statuses, EachFaultIsNamedAndLeavesItsNeighboursAlone) {
  const std::vector<DeviceFit> healthy = fit_devices(wafer_, cards_);
  Card no_length_modulation = cards_[0].card;
  no_length_modulation[Parameter::lambda] = 0.0;
  const double w = wafer_.devices[0].w;
  const double l = wafer_.devices[0].l;
  set_currents(1, [](const Bias& b, double) { return 1e-13 * std::sin(40 * b.vg + 7 * b.vd); });
  set_currents(3, [](const Bias& b, double) { return b.vd / 100.0; });
  set_currents(5,
               [](const Bias& b, double id) { return id * (1.0 + 0.5 * std::sin(90 * b.vg + 70 * b.vd)); });
  set_currents(7, [&](const Bias& b, double) {
    return drain_current(no_length_modulation, w, l, b) * (1.0 - 0.03 * b.vd);
  });
  keep_points(9, [](const Bias& b) { return b.vg > 0.95 && b.vd < 0.25; });
  keep_points(11, [](const Bias& b) { return b.vg > 0.45 && b.vd < 0.15; });
  keep_points(13, [](const Bias& b) { return b.vd < 0.75; });
  set_currents(15, [](const Bias& b, double) { return b.vd / 1e6; });
  wafer_.devices[17].id[55] = not_a_number;
  const std::map<std::size_t, std::string> expected{
      {15, "leaky"},         {17, "not_converged"},  {1, "dead"},
      {3, "shorted"},        {5, "poor_fit"},        {7, "at_bound"},
      {9, "too_few_points"}, {11, "unidentifiable"}, {13, "ok"}};

  const std::vector<DeviceFit> fits = fit_devices(wafer_, cards_);
  for (std::size_t d = 0; d < fits.size(); ++d) {
    if (expected.contains(d)) {
      EXPECT_EQ(name_of(fits[d].status), expected.at(d)) << "device " << d;
    } else {
      EXPECT_EQ(fits[d].values, healthy[d].values) << "device " << d;
    }
  }
}

/// The CPU back end, stopped before any fit has settled.
class ImpatientEngine final : public Engine {
 public:
  [[nodiscard]] std::string name() const override { return cpu_->name(); }
  [[nodiscard]] std::string hardware() const override { return cpu_->hardware(); }
  void fit(const core::FitSetup& setup, std::span<const core::FitItem> items, float* records) override {
    core::FitSetup shortened = setup;
    shortened.starter_steps = 0;
    shortened.max_evaluations = 1;
    cpu_->fit(shortened, items, records);
  }
  void weakest_directions(int size, std::span<const float> matrices, float* results) override {
    cpu_->weakest_directions(size, matrices, results);
  }
  void simulate(const core::SamplePlan& plan, std::uint64_t first, int count, double* sums,
                std::uint64_t* histograms) override {
    cpu_->simulate(plan, first, count, sums, histograms);
  }
  void evaluate(const core::GraphProgram& program, const core::GraphPoints& points) override {
    cpu_->evaluate(program, points);
  }

 private:
  std::unique_ptr<Engine> cpu_ = make_cpu_engine();
};

TEST_F(Statuses, AFitThatRunsOutOfStepsIsNotConverged) {
  ImpatientEngine engine;
  cards_[0].card[Parameter::kp] *= 0.3;
  cards_[0].card[Parameter::vto] += 0.15;
  for (const DeviceFit& fit :
       fit_group(to_model_card(cards_[0].card), group_devices(wafer_.devices).begin()->second,
                 {.free = ekv_model()->description().usual_free, .max_rms = 1.0}, engine))
    EXPECT_EQ(name_of(fit.status), "not_converged");
}

TEST_F(Statuses, DeadDevicesAreListedAndDoNotPullTheCard) {
  must(
      "waferfit synth --dies 12 --rows 6 --columns 4 --dead 0.2 -o d && waferfit run d/wafer.csv --samples "
      "1e5 --strict -o out");
  const Csv fits = csv("out/devices.csv");
  const std::size_t dead = csv("d/truth.csv").texts("dut", {{"status", "dead"}}).size();
  EXPECT_GT(dead, 30U);
  EXPECT_EQ(fits.texts("dut", {{"status", "dead"}}).size(), dead);
  EXPECT_EQ(fits.texts("dut", {{"status", "ok"}}).size(), 288 - dead);
  EXPECT_LT(median(fits.numbers("rms", {{"status", "ok"}})), 0.006);
}

TEST_F(Statuses, AnyParametersMayBeFree) {
  cards_[0].card[Parameter::leta] = 0.1;
  set_currents(0, [&](const Bias& b, double) {
    Card planted = cards_[0].card;
    planted[Parameter::gamma] *= 1.1;
    planted[Parameter::leta] *= 0.9;
    planted[Parameter::dw] += 3e-9;
    return drain_current(planted, wafer_.devices[0].w, wafer_.devices[0].l, b);
  });
  const DeviceFit fit =
      fit_devices(wafer_, cards_, {.free = {Parameter::leta, Parameter::dw, Parameter::gamma}})[0];
  EXPECT_NEAR(fit.values.at(0) / cards_[0].card[Parameter::leta], 0.9, 1e-3);
  EXPECT_NEAR(fit.values.at(1) - cards_[0].card[Parameter::dw], 3e-9, 1e-11);
  EXPECT_NEAR(fit.values.at(2) / cards_[0].card[Parameter::gamma], 1.1, 1e-3);
}

}  // namespace
}  // namespace waferfit::test
