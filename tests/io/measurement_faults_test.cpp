#include "io/sample_wafer.hpp"

namespace waferfit::test {

TEST_F(Reading, EmptyAndOverflowReadingsAreLeftOutAndCounted) {
  std::string text = clean_table();
  double vg = 1.0;
  for (const char* reading : {"", "NaN", "9.9e37", "-9.91E+37", "#N/A"})
    text += fmt::format("1,0,µ1,2e-6,1.3e-7,{},1,{}\n", vg += 0.25, reading);
  const Measurements read = measurements(text);
  EXPECT_EQ(describe(read), clean());
  EXPECT_EQ(read.devices[0].invalid_points, 5);
  EXPECT_THAT(join(read.warnings, "\n"), HasSubstr("5 "));
}

TEST_F(Reading, ClippedReadingsAreLeftOutAndCounted) {
  std::string text = clean_table();
  for (const double vg : {1.25, 1.5, 1.75, 2.0}) text += fmt::format("1,0,µ1,2e-6,1.3e-7,{},1,0.001\n", vg);
  for (const double compliance : {0.0, 1e-3}) {
    const Measurements read = measurements(text, {.compliance = compliance});
    EXPECT_EQ(describe(read), clean());
    EXPECT_EQ(read.devices[0].clipped_points, 4);
  }
}

TEST_F(Reading, RepeatedMeasurementsAreAllKeptOnRequest) {
  const Measurements read = measurements(
      clean_table() + replaced(clean_table(), std::string(clean_header), ""), {.retests = Retests::all});
  ASSERT_EQ(read.devices.size(), 4U);
  EXPECT_EQ(read.devices[0].id.size(), 16U);
  EXPECT_THAT(join(read.warnings, "\n"), HasSubstr("more than once"));
}

TEST_F(Reading, AnOutAndBackSweepGivesTheChosenLeg) {
  std::string text = "w,l,vg,vd,id\n";
  for (int step = 0; step <= 20; ++step)
    text += fmt::format("1u,1u,{},1,{}u\n", 10 - std::abs(step - 10), 1 + step);
  const Measurements outward = measurements(text);
  EXPECT_THAT(outward.devices[0].id, AllOf(::testing::SizeIs(11), ::testing::Each(::testing::Lt(11.5e-6))));
  EXPECT_THAT(join(outward.warnings, "\n"), HasSubstr("outward"));
  EXPECT_THAT(measurements(text, {.sweep = Sweep::back}).devices[0].id,
              ::testing::Each(::testing::Gt(10.5e-6)));
  EXPECT_EQ(measurements(text, {.sweep = Sweep::both}).devices[0].id.size(), 21U);
}

TEST_F(Reading, PmosAsMagnitudesOrAtTheSupplyFitsLikeTheSignedOne) {
  must(
      "waferfit synth --type pmos --dies 1 --rows 3 --columns 1 -o s && waferfit extract s/wafer.csv -o "
      "signed");
  must(
      R"(awk -F, -v OFS=, 'NR > 1 { for (i = NF - 2; i <= NF; i++) sub(/^-/, "", $i) } 1' s/wafer.csv >magnitudes.csv
          awk -F, -v OFS=, 'NR == 1 { print $0, "vs", "vb"; next } { $(NF - 2) += 1; $(NF - 1) += 1; print $0, 1, 1 }' s/wafer.csv >supply.csv
          cut -d, -f1-12 supply.csv >no_source.csv
          for form in magnitudes supply; do waferfit extract $form.csv --set type=pmos -o $form; done)");
  const std::vector<double> expected = csv("signed/devices.csv").numbers("VTO");
  EXPECT_LT(expected[0], 0.0);
  for (const Path form : {"magnitudes", "supply"})
    EXPECT_THAT(csv(form / "devices.csv").numbers("VTO"), Pointwise(::testing::DoubleNear(1e-4), expected));
  EXPECT_THAT(warnings("magnitudes"), HasSubstr("magnitude"));
  EXPECT_THAT(refused("waferfit extract no_source.csv -o none"), HasSubstr("vs="));
}

TEST_F(Reading, AFolderSkipsOtherFilesWithANotice) {
  write("lot/wafer.csv", clean_table());
  write("lot/notes.txt", "The prober was cleaned on Monday.\n");
  const Measurements read = read_measurements({at("lot")});
  EXPECT_EQ(describe(read), clean());
  EXPECT_THAT(join(read.warnings, "\n"), HasSubstr("notes.txt"));
}

TEST_F(Reading, InspectShowsWhatWasUnderstood) {
  write("data.csv", replaced(clean_table(), ",id\n", ",Ids [mA]\n") + "1,0,µ1,2e-6,1.3e-7,2,1,nan\n");
  const ProcessResult shown = must("waferfit inspect data.csv");
  EXPECT_THAT(shown.output + shown.errors,
              AllOf(HasSubstr("Ids [mA]"), HasSubstr("0.25"), HasSubstr("left out")));
}

}  // namespace waferfit::test
