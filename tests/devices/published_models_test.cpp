// Other people's Verilog-A, against VACASK running the same text.

#include "support/foundry.hpp"

namespace waferfit::test {
namespace {

const std::vector<Pass> cold_and_hot{{0.0, 27.0}, {-0.3, -40.0}, {0.0, 125.0}};

struct Published {
  std::string folder;
  std::string module;
  std::string settings;
  std::string size;  ///< on the instance's line
  double w;
  double l;
  double lowest_gate;
  double supply;
  std::string slopes;
};

class PublishedModel : public Simulated {
 protected:
  void compare(const std::vector<Published>& cards) const {
    const Path source =
        foundry_folder() / "vajax/devices/models" / cards[0].folder / (cards[0].folder + ".va");
    const DeviceModelPointer model = read_device_model(source);
    const std::string load = load_in_vacask(source);
    for (const Published& p : cards) {
      write("card.lib", fmt::format(".model m {} {}\n", p.module, p.settings));
      const ModelCard card = card_of(at("card.lib"), "m", p.w, p.l, model);
      const double sign = sign_of(card.type);
      const Sweeps sweeps{to_std(sign * Vector::LinSpaced(11, p.lowest_gate, p.supply)),
                          to_std(sign * Vector::LinSpaced(9, -0.06 * p.supply, p.supply))};
      std::vector<Pass> passes = cold_and_hot;
      for (Pass& pass : passes) pass.vb *= sign;
      const std::string circuit =
          fmt::format("{}model m {} {}\nm1 (d g 0 b) m {}", load, p.module, p.settings, p.size);
      const double worst = worst_difference(card, sweeps, passes, run_vacask(circuit, sweeps, passes), 1e-9);
      const double slopes = worst_slope_error(card, sweeps.biases(), words(p.slopes));
      figure("{} {}: currents {:.1e}, slopes {:.1e}", p.module, p.settings, worst, slopes);
      EXPECT_LT(worst, 1e-6) << p.settings;
      EXPECT_LT(slopes, 1e-5) << p.settings;
    }
  }
};

TEST_F(PublishedModel, PspWithIhpsCards) {
  REQUIRE_FOUNDRY_FILES();
  const DeviceModelPointer psp = read_device_model(psp_source());
  const std::string library = ihp_for_vacask();
  for (const std::string device : {"sg13_lv_nmos", "sg13_lv_pmos"}) {
    for (const auto& [w, l] : {std::pair(10e-6, 0.13e-6), std::pair(0.3e-6, 1e-6)}) {
      const ModelCard card = card_of(ihp_library(), device, w, l, psp, "mos_tt");
      const double sign = sign_of(card.type);
      const Sweeps sweeps{to_std(Vector::LinSpaced(11, 0.1 * sign, 1.2 * sign)),
                          to_std(Vector::LinSpaced(9, -0.07 * sign, 1.2 * sign))};
      std::vector<Pass> passes = cold_and_hot;
      for (Pass& pass : passes) pass.vb *= sign;
      const std::string circuit = library + fmt::format("x1 (d g 0 b) {} w={:e} l={:e}", device, w, l);
      const double worst = worst_difference(card, sweeps, passes, run_vacask(circuit, sweeps, passes), 1e-9);
      const double slopes = worst_slope_error(card, sweeps.biases(), words("vfbo uo thesato nsubo toxo"));
      figure("PSP {} at {:g} by {:g}: currents {:.1e}, slopes {:.1e}", device, w, l, worst, slopes);
      EXPECT_LT(worst, 1e-6) << device;
      EXPECT_LT(slopes, 1e-5) << device;
    }
  }
}

TEST_F(PublishedModel, BsimCmg) {
  REQUIRE_FOUNDRY_FILES();
  const std::string slopes = "phig u0 vsat eot";
  compare({{"bsimcmg", "bsimcmg_va", "type=1", "l=30e-9", 1e-6, 30e-9, 0.2, 1.0, slopes},
           {"bsimcmg", "bsimcmg_va", "type=-1 phig=4.7 rdsmod=1 shmod=1 igcmod=1 gidlmod=1 rgatemod=1",
            "l=30e-9", 1e-6, 30e-9, 0.2, 1.0, slopes}});
}

TEST_F(PublishedModel, BsimBulk) {
  REQUIRE_FOUNDRY_FILES();
  const std::string slopes = "vfb u0 vsat ndep";
  const std::string size = "w=1e-6 l=0.2e-6";
  compare({{"bsimbulk", "bsimbulk", "type=1", size, 1e-6, 0.2e-6, 0.6, 1.8, slopes},
           {"bsimbulk", "bsimbulk", "type=-1 rdsmod=1 rsh=5 rbodymod=1 shmod=1 rth0=0.01 igcmod=1", size,
            1e-6, 0.2e-6, 0.6, 1.8, slopes}});
}

TEST_F(PublishedModel, AsmHemt) {
  REQUIRE_FOUNDRY_FILES();
  const std::string slopes = "voff u0 vsat rth0";
  const std::string size = "w=200e-6 l=0.25e-6";
  compare(
      {{"asmhemt", "asmhemt", "shmod=1", size, 200e-6, 0.25e-6, -2.3, 5.0, slopes},
       {"asmhemt", "asmhemt", "rdsmod=1 trapmod=2 rgatemod=1", size, 200e-6, 0.25e-6, -2.3, 5.0, slopes}});
}

TEST_F(PublishedModel, Ekv) {
  REQUIRE_FOUNDRY_FILES();
  compare({{"ekv", "ekv_va", "type=1 vto=0.5 kp=1.5e-4 w=5e-6 l=1e-6", "", 5e-6, 1e-6, 0.3, 2.0,
            "vto kp gamma ucrit"}});
}

TEST_F(PublishedModel, HiSim2IsRefusedAtItsNestedLoops) {
  REQUIRE_FOUNDRY_FILES();
  const DeviceModelPointer model =
      read_device_model(foundry_folder() / "vajax/devices/models/hisim2/hisim2.va");
  EXPECT_THAT(error_of([&] { drain_current(model->default_card(Polarity::nmos), 1e-6, 1e-6, {1.0, 1.0}); }),
              AllOf(HasSubstr("hisim2.va:"), HasSubstr("loop")));
}

}  // namespace
}  // namespace waferfit::test
