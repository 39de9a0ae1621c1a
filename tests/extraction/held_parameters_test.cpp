// A card holds what its data cannot tell, and says what its data was.

#include "support/harness.hpp"
#include "waferfit/statistical_model.hpp"

namespace waferfit::test {
namespace {

class Held : public InFolder {
 protected:
  /// An invented BSIM4 transistor, swept by ngspice in strong inversion.
  void measure_at(double body) const {
    write("device.cir", fmt::format(R"(one body bias
.model n nmos level=54 version=4.8 vth0=0.42 k1=0.3 toxe=2.6n u0=0.03 vsat=1e5 rdsw=200
m1 d g 0 b n w=4u l=0.15u
vd d 0 0
vg g 0 0
vb b 0 {}
.control
dc vd 0.05 1.3 0.05 vg 0.55 1.3 0.15
wrdata sweep.txt v(g) (-i(vd))
quit
.endc
.end
)",
                                    body));
    must(fmt::format(R"(ngspice -b device.cir
      awk 'BEGIN {{ print "vd,vg,id" }} {{ print $1 "," $2 "," $4 }}' sweep.txt >sweep.csv
      waferfit run sweep.csv --set w=4u,l=150n,vb={},temp=40 --free VTO,KP -o out)",
                     body));
  }
  [[nodiscard]] Names fixed() const { return words(csv("out/nominal.csv").texts("fixed").at(0)); }
};

TEST_F(Held, OneWidthGivesNoWidthEffect) {
  REQUIRE_SHARED_DATA();
  must(R"(waferfit nominal "$SHARED"/measured/ihp-sg13g2/*/*nmos~W10u0_L0u5_*dc_*300K.mdm -o out)");
  EXPECT_THAT(fixed(), ::testing::IsSupersetOf({"WETA", "DW"}));
  const Card card = read_cards(at("out/cards.lib")).cards.at(0);
  EXPECT_NEAR(drain_current(card, 2e-6, card.l, {0.6, 1.2}) / drain_current(card, 10e-6, card.l, {0.6, 1.2}),
              0.2, 0.01);
}

TEST_F(Held, OneNonzeroBodyBiasGivesNoBodyEffect) {
  measure_at(-1.0);
  EXPECT_THAT(fixed(), ::testing::IsSupersetOf({"GAMMA", "PHI", "THETA"}));
  EXPECT_THAT(warnings("out"), HasSubstr("vbs = -1 V"));
  measure_at(0.0);
  EXPECT_THAT(fixed(), Not(::testing::Contains("GAMMA")));
  EXPECT_THAT(warnings("out"), Not(HasSubstr("body bias")));
}

TEST_F(Held, TheRangeGoesFromTheCardThroughTheModelIntoEveryLibrary) {
  measure_at(-1.0);
  const std::string range = "w=4e-06 l=1.5e-07 vgs=0.55:1.3 vds=0.05:1.3 vbs=-1 temp=40";
  EXPECT_THAT(read("out/cards.lib"), HasSubstr(range));
  EXPECT_EQ(read_model(at("out/model.json")).cards.at(0).fitted_on,
            read_cards(at("out/cards.lib")).cards.at(0).fitted_on);
  for (const char* format : {"ngspice", "xyce", "hspice", "spectre"}) {
    EXPECT_THAT(
        must(fmt::format("waferfit export out/model.json --format {0} -o {0} && cat {0}/models.*", format))
            .output,
        AllOf(HasSubstr(range), HasSubstr("body bias, temperature")));
  }
}

TEST_F(Held, UsingACardBeyondItsRangeIsWarnedOf) {
  measure_at(-1.0);
  const auto complaint = [&](const char* point) {
    write("p.csv", fmt::format("w,l,temp,vg,vd,vs,vb\n{}\n", point));
    return must("waferfit eval --card out/cards.lib p.csv").errors;
  };
  EXPECT_EQ(complaint("4u,150n,40,1.5,1.5,0.5,-0.5"), "");
  EXPECT_THAT(complaint("2u,150n,125,1,1,0,0"), HasSubstr("extrapolated in temp, vbs, w;"));
  write("m.csv", "name,monitor,vdd,temp\non,idsat,1.2,40\n");
  write("t.csv", "quantity,sigma\non,1e-5\n");
  must("waferfit bpv --card out/cards.lib --monitors m.csv --parameters VTO --sigma t.csv -o model");
  EXPECT_THAT(warnings("model"), HasSubstr("extrapolated in vbs;"));
  write("i.csv", "name,w\nsame,4u\nwide,8u\n");
  for (const std::string command : {"mc", "corners"}) {
    must(fmt::format("waferfit {0} out/model.json --instances i.csv -o {0}", command));
    EXPECT_THAT(warnings(command), HasSubstr("extrapolated in w;"));
  }
}

TEST_F(Held, ACardOnALimitIsWarnedOf) {
  write("card.lib", ".model n nmos vto=0.4 kp=300u cox=10m gamma=0.5 ucrit=5meg xj=0.1u lambda=40\n");
  std::string points = "w,l,vg,vd\n";
  for (int k = 0; k < 100; ++k)
    points += fmt::format("10u,10u,{},{}\n", 0.3 + 0.1 * (k % 10), 0.05 + 0.012 * (k - (k % 10)));
  write("p.csv", points);
  must("waferfit eval --card card.lib p.csv >iv.csv && waferfit nominal iv.csv -o out");
  EXPECT_THAT(warnings("out"), HasSubstr("LAMBDA = 20"));
}

}  // namespace
}  // namespace waferfit::test
