// The main job on wafers that a simulator made from a foundry's card, with planted parameters.

#include "support/foundry.hpp"
#include "support/property.hpp"

namespace waferfit::test {
namespace {

constexpr int wafer_dies = 40;
constexpr int devices_in_die = 25;

class FoundryWafer : public Simulated {
 protected:
  /// A row a device. Half of each variance is between dies.
  void plant(const ModelCard& card, const Names& names, const std::vector<double>& sigmas) {
    names_ = names;
    truth_.resize(wafer_dies * devices_in_die, std::ssize(names));
    for (Index j = 0; j < truth_.cols(); ++j) {
      double of_die = 0.0;
      for (Index i = 0; i < truth_.rows(); ++i) {
        if (i % devices_in_die == 0) of_die = random_.normal();
        truth_(i, j) = card[names[j]] + sigmas[j] * std::sqrt(0.5) * (of_die + random_.normal());
      }
    }
  }

  /// `command` sets one parameter, from its name and its value.
  [[nodiscard]] std::vector<Pass> passes(const std::string& command) const {
    std::vector<Pass> passes(truth_.rows());
    for (Index i = 0; i < truth_.rows(); ++i) {
      for (Index j = 0; j < truth_.cols(); ++j)
        passes[i].commands += fmt::format(fmt::runtime(command + "\n"), lower(names_[j]), truth_(i, j));
    }
    return passes;
  }

  /// With 0.3 % of noise, and 0.1 pA.
  void write_wafer(const ModelCard& card, const Sweeps& sweeps, const std::vector<Vector>& currents) {
    const std::vector<Bias> biases = sweeps.biases();
    std::string text = "die_x,die_y,dut,w,l,vg,vd,id\n";
    for (int device = 0; device < std::ssize(currents); ++device) {
      const int die = device / devices_in_die;
      for (Index i = 0; i < currents[device].size(); ++i) {
        const double reading =
            currents[device](i) * (1.0 + 0.003 * random_.normal()) + 1e-13 * random_.normal();
        text += fmt::format("{},{},{},{},{},{:.6g},{:.6g},{:.7g}\n", die % 8, die / 8, device, card.w, card.l,
                            biases[i].vg, biases[i].vd, reading);
      }
    }
    write("wafer.csv", text);
  }

  void expect_the_truth_back() const {
    const Csv fits = csv("out/devices.csv");
    const std::vector<double> devices = fits.numbers("dut", {{"status", "ok"}});
    EXPECT_GE(devices.size(), 995U);
    for (Index j = 0; j < truth_.cols(); ++j) {
      Matrix pairs(std::ssize(devices), 2);
      pairs.col(0) = to_vector(fits.numbers(names_[j], {{"status", "ok"}}));
      for (Index i = 0; i < pairs.rows(); ++i) pairs(i, 1) = truth_(static_cast<Index>(devices[i]), j);
      const Matrix covariance = covariance_of(pairs);
      const double correlation = covariance(0, 1) / std::sqrt(covariance(0, 0) * covariance(1, 1));
      figure("{} correlates {:.4f} with the truth", names_[j], correlation);
      EXPECT_GT(correlation, 0.98) << names_[j];
      EXPECT_NEAR(covariance(0, 1) / covariance(1, 1), 1.0, 0.03) << names_[j];
    }
  }

  RandomStream random_{16, 0};
  Names names_;
  Matrix truth_;
};

TEST_F(FoundryWafer, Sky130FromNgspice) {
  REQUIRE_FOUNDRY_FILES();
  const std::string device = "sky130_fd_pr__nfet_01v8";
  const ModelCard card = card_of(sky130_library(), device, 1e-6, 0.15e-6, {}, "tt");
  plant(card, words("VTH0 U0 VSAT NFACTOR"), {0.015, 1e-3, 6e3, 0.08});
  const std::string circuit =
      sky130_for_ngspice("nfet_01v8") + fmt::format("x1 d g 0 b {} w=1 l=0.15", device);
  const Sweeps sweeps = Sweeps::square(0.18, 1.8, 10);
  write_wafer(card, sweeps,
              run_ngspice(circuit, sweeps, passes(fmt::format("altermod m.x1.m{} {{}}={{}}", device))));
  must(fmt::format("waferfit run wafer.csv --card '{}' --section tt --card-name {} --strict -o out",
                   sky130_library().string(), device));
  expect_the_truth_back();
}

TEST_F(FoundryWafer, PspFromVacask) {
  REQUIRE_FOUNDRY_FILES();
  const ModelCard card =
      card_of(ihp_library(), "sg13_lv_nmos", 1e-6, 0.13e-6, read_device_model(psp_source()), "mos_tt");
  plant(card, words("VFBO UO THESATO NSUBO"), {0.015, 1.5e-3, 0.15, 5e21});
  const Sweeps sweeps = Sweeps::square(0.12, 1.2, 10);
  write_wafer(card, sweeps,
              run_vacask(ihp_for_vacask() + "x1 (d g 0 b) sg13_lv_nmos w=1u l=0.13u", sweeps,
                         passes("alter model(\"x1:sg13g2_lv_nmos_psp\") {}={:.17e}")));
  must(
      fmt::format("waferfit run wafer.csv --device-model '{}' --card '{}' --section mos_tt --card-name "
                  "sg13_lv_nmos --strict -o out",
                  psp_source().string(), ihp_library().string()));
  expect_the_truth_back();
  EXPECT_THAT(warnings("out"), HasSubstr("double precision"));
}

}  // namespace
}  // namespace waferfit::test
