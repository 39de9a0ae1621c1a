#include "support/harness.hpp"
#include "support/linalg.hpp"

namespace waferfit::test {
namespace {

using Measured = InFolder;

TEST_F(Measured, SeventeenThinFilmWafers) {
  REQUIRE_SHARED_DATA();
  must(fmt::format(R"(waferfit run "$SHARED/measured/tft-wafers" {} -o out)", tft_flags));
  const Csv fits = csv("out/devices.csv");
  EXPECT_EQ(fits.rows(), 1190U);
  EXPECT_EQ(fits.texts("dut", {{"status", "dead"}}).size(), 31U);
  EXPECT_EQ(fits.texts("dut", {{"status", "shorted"}}), Names{"33.12.03.A"});
  const double typical = median(finite_only(fits.numbers("rms")));
  figure("median rms {:.2f} %", 100 * typical);
  EXPECT_LE(typical, 0.025);
  EXPECT_THAT(warnings("out"), AllOf(HasSubstr("outward"), HasSubstr("one device a die"),
                                     HasSubstr("UCRIT and LAMBDA cannot be told")));
  EXPECT_THAT(csv("out/nominal.csv").texts("fixed").at(0), HasSubstr("LAMBDA"));
}

// The bounds are those of SciPy's best of three starts, with nine free parameters.
TEST_F(Measured, IhpDevicesFitAsWellAsWithScipy) {
  REQUIRE_SHARED_DATA();
  must(R"(waferfit nominal "$SHARED/measured/ihp-sg13g2" -o all
          waferfit nominal "$SHARED"/measured/ihp-sg13g2/*/*dc_idv*300K* -o room)");
  EXPECT_EQ(csv("all/nominal.csv").rows(), csv("room/nominal.csv").rows());
  for (const auto& [type, typical, worst] :
       {std::tuple("nmos", 0.053, 0.082), std::tuple("pmos", 0.034, 0.058)}) {
    const std::vector<double> rms = csv("room/nominal.csv").numbers("rms", {{"type", type}});
    figure("{}: median rms {:.2f} %, worst {:.2f} %", type, 100 * median(rms), 100 * quantile(rms, 1.0));
    EXPECT_LE(median(rms), typical);
    EXPECT_LE(quantile(rms, 1.0), worst);
  }
}

TEST_F(Measured, Sky130DevicesFitAsWellAsWithScipy) {
  REQUIRE_SHARED_DATA();
  must(R"(waferfit nominal "$SHARED/measured/sky130" -o all)");
  EXPECT_EQ(to_vector(csv("all/nominal.csv").numbers("devices")).sum(), 104);
  for (const auto& [type, typical] : {std::pair("nfet", 0.074), std::pair("pfet", 0.084)}) {
    must(fmt::format(R"(echo rms >rms.csv
        for file in "$SHARED"/measured/sky130/{}*/*_m1\(*IDVG*; do
          waferfit nominal "$file" "${{file/IDVG/IDVD}}" -o one && tail -n 1 one/nominal.csv | cut -d, -f7 >>rms.csv
        done)",
                     type));
    const double found = median(csv("rms.csv").numbers("rms"));
    figure("{}: median rms {:.2f} %", type, 100 * found);
    EXPECT_LE(found, typical);
  }
}

}  // namespace
}  // namespace waferfit::test
