#include "io/sample_wafer.hpp"

namespace waferfit::test {
namespace {

class Instruments : public Reading {
 protected:
  /// The samples are the seeds of the fuzzers.
  void expect_reads_as(const char* sample, std::string_view clean_text,
                       const ReadOptions& options = {}) const {
    const Measurements read = read_measurements({source_folder / "tests/fuzz/corpus" / sample}, options);
    EXPECT_EQ(describe(read, false), describe(measurements(clean_text, options), false));
  }

  const ReadOptions sized_{.constants = {{"w", "10u"}, {"l", "2u"}}};
};

TEST_F(Instruments, IcCap) {
  expect_reads_as("mdm/transfer.mdm", "vg,vd,id\n0,.05,1p\n.5,.05,2u\n1,.05,40u\n0,1,3p\n.5,1,6u\n1,1,400u\n",
                  {.constants = {{"w", "2u"}, {"l", "130n"}, {"temp", "25"}}});
  const std::string whole = read_text(source_folder / "tests/fuzz/corpus/mdm/transfer.mdm");
  EXPECT_THAT(complaint(whole.substr(0, whole.size() - 12)), HasSubstr("data.csv:"));
}

TEST_F(Instruments, EasyExpertWithBiasesOnlyInItsHeader) {
  expect_reads_as("easyexpert/records.csv",
                  "vg,vd,vb,id\n.5,.1,0,1u\n1,.1,0,20u\n.5,.1,-.5,.3u\n1,.1,-.5,10u\n", sized_);
  expect_reads_as("easyexpert/table.csv", "w,l,temp,vg,vd,id\n40u,1.5u,25,1,.25,1u\n40u,1.5u,25,2,.25,.02\n");
}

TEST_F(Instruments, KeithleyWithBiasesOnlyInItsSettings) {
  expect_reads_as("workbook/two_runs.xls",
                  "vg,vd,vb,id\n1,.5,0,10u\n1,1,0,12u\n2,.5,0,40u\n1,.5,-1,5u\n1,1.5,-1,6u\n", sized_);
}

TEST_F(Instruments, TheSimulatedEasyExpertFileGivesItsCardsCurrents) {
  REQUIRE_SHARED_DATA();
  ReadOptions options = sized_;
  options.constants["temp"] = "25";
  const Device device =
      read_measurements({shared_folder() / "measured/easyexpert/simulated_n500_idvg.csv"}, options)
          .devices.at(0);
  const ModelCard card = reference_cards().at("n500");
  ASSERT_GT(device.id.size(), 50U);
  for (std::size_t i = 0; i < device.id.size(); ++i)
    EXPECT_NEAR(drain_current(card, device.w, device.l, (*device.bias)[i]), device.id[i],
                0.02 * std::abs(device.id[i]) + 1e-11);
}

TEST_F(Instruments, EveryPublicFileIsReadOrSkippedForAReason) {
  REQUIRE_SHARED_DATA();
  const std::map<std::string, std::pair<std::string, int>> folders{
      {"ihp-sg13g2", {"", 76}},
      {"sky130", {"", 104}},
      {"keithley-4200", {"--set w=10u,l=10u", 26}},
      {"easyexpert", {"--set w=10u,l=2u", 3}},
      {"tft-wafers", {tft_flags, 1190}}};
  for (const auto& [name, expected] : folders) {
    SCOPED_TRACE(name);
    must(fmt::format(R"(waferfit inspect "$SHARED/measured/{0}" {1} -o {0})", name, expected.first));
    EXPECT_EQ(summary(name)["counts"]["devices"], expected.second);
    const Csv files = csv(Path(name) / "files.csv");
    const auto all = std::filesystem::recursive_directory_iterator(shared_folder() / "measured" / name);
    EXPECT_EQ(files.rows(),
              std::count_if(begin(all), end(all), [](const auto& entry) { return entry.is_regular_file(); }));
    EXPECT_THAT(files.texts("skipped", {{"understood", ""}}), ::testing::Each(::testing::Ne("")));
  }
}

}  // namespace
}  // namespace waferfit::test
