// Layouts from labs, each against the same data as plain CSV.

#include "io/sample_wafer.hpp"
#include "support/property.hpp"

namespace waferfit::test {
namespace {

class LabFiles : public Reading {
 protected:
  static ReadOptions sized(std::map<std::string, std::string> constants = {}) {
    constants.insert({{"w", "10u"}, {"l", "1u"}});
    return {.constants = std::move(constants)};
  }
  [[nodiscard]] std::string read_as(std::string_view text, const ReadOptions& options = sized()) const {
    return describe(measurements(text, options), false);
  }
  static Path shared_case(const std::string& name) { return shared_folder() / "cases/files" / name; }
  static std::string read_case(const std::string& name, const ReadOptions& options = sized()) {
    return describe(read_measurements({shared_case(name)}, options), false);
  }
  static std::string clean_case(const std::string& name) {
    return read_case(name.substr(0, name.find('.')) + ".clean.csv", {});
  }

  const std::string rows_ = "0.5,1e-6\n1,2e-5\n";
  const std::string two_steps_ = "vg,vd,id\n1,.5,1u\n1,1,2u\n2,.5,3u\n2,1,4u\n";
};

TEST_F(LabFiles, TheSharedCasesReadAsTheirCleanFiles) {
  REQUIRE_SHARED_DATA();
  for (const std::string& name :
       words("comma_in_header.csv easyexpert_classic_table.csv folder_with_gm sentaurus.plt "
             "split_names steps_in_preamble.dat suffixed_bias_header.csv workbook.xlsx offset_at_vd0.csv"))
    EXPECT_EQ(read_case(name), clean_case(name)) << name;
  for (const std::string& name :
       words("bias_in_name temperature_in_name footer_settings.txt status_cells.txt sheet_per_device.xls"))
    EXPECT_EQ(read_case(name, {}), clean_case(name)) << name;
  const Measurements split = read_measurements({shared_case("split_names")}, sized());
  EXPECT_EQ(split.devices.at(0).dut + split.devices.at(1).dut, "T1T2");

  ReadOptions options = sized({{"vd", "1.8"}});
  options.columns = {{"vg", "1"}, {"id", "2"}};
  EXPECT_EQ(read_case("no_header.dat", options), clean_case("no_header"));

  const Measurements listed = read_measurements({shared_case("manifest_subset")},
                                                {.manifest = shared_case("manifest_subset.manifest.csv")});
  EXPECT_EQ(describe(listed, false), clean_case("manifest_subset"));
  EXPECT_THAT(join(listed.warnings), HasSubstr("a_retry.csv"));

  for (const char* name : {"relative_to_source.mdm", "reference_node.mdm"}) {
    const Bias first = read_measurements({shared_case(name)}, sized()).devices.at(0).bias->front();
    EXPECT_EQ(first, (Bias{0.5, 1.5, 0.5, name[2] == 'l' ? 0.5 : 0.0})) << name;
  }
}

TEST_F(LabFiles, TheSharedCasesInDoubtNameTheOptionThatDecides) {
  REQUIRE_SHARED_DATA();
  const auto refusal = [&](const char* name, const ReadOptions& options) {
    return error_of([&] { read_case(name, options); });
  };
  ReadOptions options = sized();
  EXPECT_THAT(refusal("kelvin_column.csv", options), HasSubstr("`units: temp=K`"));
  for (const char* name : {"forced_current.csv", "swept_bulk_unrecorded.csv"})
    EXPECT_THAT(refusal(name, options), HasSubstr("channel Vb"));
  EXPECT_THAT(read_case("forced_current.csv", sized({{"vb", "0.25"}})), HasSubstr(" 1 0 0.25 27 "));
  options.units = {{"temp", "K"}};
  EXPECT_EQ(read_case("kelvin_column.csv", options), clean_case("kelvin_column"));

  for (const char* name : {"source_at_supply_ok.txt", "source_at_supply_shorted.txt"}) {
    options = sized({{"w", "2u"}, {"l", "500n"}});
    EXPECT_THAT(refusal(name, options), HasSubstr("`constants: vs=1.2`"));
    EXPECT_THAT(refusal(name, sized({{"type", "pmos"}})), HasSubstr("`constants: vs=1.2`"));
    options.constants["vs"] = "1.2";
    EXPECT_EQ(read_case(name, options), clean_case(name));
  }

  options = sized({{"w", "100u"}});
  const auto warned = [&] {
    return join(read_measurements({shared_case("milliamps_unlabelled.csv")}, options).warnings);
  };
  EXPECT_THAT(warned(), HasSubstr("`units: id=mA`"));
  options.units = {{"id", "mA"}};
  EXPECT_EQ(warned(), "");
  EXPECT_EQ(read_case("milliamps_unlabelled.csv", options), clean_case("milliamps_unlabelled"));
}

TEST_F(LabFiles, SettingsHoldAboveAndBelowInAnySpelling) {
  const std::string right = read_as("vg,id\n" + rows_, sized({{"vd", "0.1"}, {"vb", "-1"}, {"temp", "85"}}));
  for (const std::string settings :
       {"Vd=0.1,Vb=-1,Temp=85\nW=10u,L=1u\n",
        "# Transfer at Vds = 100 mV (Vsb = 1 V), T = 358.15 K\n# W = 10 um L = 1 um\n",
        "Drain voltage,0.1\nVsub (mV),-1000\nChuck temperature,85,C\nWidth/um,10\nLength/nm,1000\n",
        "Drain bias: 0.1 V\nPulse width: 5 ms\nMax Vd = 2\nV_B: -1\nTemperature: 85\nW: 10\nL: 1\n"}) {
    EXPECT_EQ(read_as(settings + "vg,id\n" + rows_, {}), right) << settings;
    EXPECT_EQ(read_as("vg,id\n" + rows_ + "\n" + settings, {}), right) << settings;
  }
  EXPECT_EQ(read_as("W,L,Vd,Vb,Temp\n10u,1u,0.1,-1,85\n\nvg,id\n" + rows_, {}), right);
  EXPECT_EQ(read_as("Vd = 0,1;\nVb;-1\nTemp;85,0\nvg;id\n0,5;1e-6\n1,0;2e-5\n"), right);
  EXPECT_THAT(complaint("Vb = 0 to -1\nvg,id\n" + rows_, sized({{"vd", "1"}})),
              AllOf(HasSubstr("0 to -1"), HasSubstr("`constants: vb=")));
}

TEST_F(LabFiles, SteppedVoltagesInHeadingsSettingsAndBlocks) {
  const char* in_words =
      "# Drain voltage [V]\tDrain current (Vg = 1) [uA]\tGate current (Vg = 1) "
      "[A]\tDrain current (Vg = 2.0) [uA]\n.5\t1\t0\t3\n1\t2\t0\t4\n";
  for (const char* text : {"vd,vg=1_meas,vg=1_sim,vg=2_meas,vg=2_sim\n.5,1u,9u,3u,9u\n1,2u,9u,4u,9u\n",
                           in_words, "Vd (Vg=1),Id (Vg=1),Vd (Vg=2),Id (Vg=2)\n.5,1u,1,4u\n1,2u,.5,3u\n",
                           "vd,id(vg=1,vb=0),id(vg=2,vb=0)\n.5,1u,3u\n1,2u,4u\n",
                           "Vg start: 1\nVg stop: 2\nVg step: 1\n.5 1u 3u\n1 2u 4u\n",
                           "Vg = 1, 2 V\nVd,Id1 (uA),Id2 (uA)\n.5,1,3\n1,2,4\n",
                           "Vg = 1\nvd,id\n.5,1u\n1,2u\nVg = 2\nvd,id\n.5,3u\n1,4u\n",
                           "vd,id\n# Vg=1\n.5,1u\n1,2u\n# Vg=2\n.5,3u\n1,4u\n",
                           "vd,id\n.5,1u\n1,2u\nVg: 1\n.5,3u\n1,4u\nVg: 2\n",
                           "vg,vd,id,t\nV,V,uA,s\n1,.5,1,0\n1,1,2,0\n2,.5,3,0\n2,1,4,0\n"})
    EXPECT_EQ(read_as(text), read_as(two_steps_)) << text;
  EXPECT_EQ(read_as(".5,1u,3u\n1,2u,4u\n", sized({{"vg", "1/2"}})), read_as(two_steps_));
  EXPECT_THAT(complaint("vg,vd,id\n1,1,1u\nVb=-1\n1,1,2u\n2,1,3u\nVb=-2\n1,1,1u\n", sized()),
              HasSubstr("some of the rows"));
}

TEST_F(LabFiles, StatusLettersInCellsOfTheirOwnStillCount) {
  for (const char* text : {"vg vd id\n1 1 N 1e-6\n2 1 C 1e-3\n3 1 X 0\n",
                           "vg,vd,id\n1,N,1,N,1e-6,N\n2,N,1,N,1e-3,C\n3,N,1,N,0,X\n"}) {
    const Device device = measurements(text, sized()).devices.at(0);
    EXPECT_EQ(device.id, std::vector{1e-6}) << text;
    EXPECT_EQ(device.clipped_points, 1);
    EXPECT_EQ(device.invalid_points, 1);
  }
}

TEST_F(LabFiles, NamesOfFilesAndFoldersGiveConditions) {
  const auto read_named = [&](const char* name) {
    return read_measurements({write(Path("lab") / name, "vg,id\n" + rows_)}, sized({{"vd", "1"}}))
        .devices.at(0);
  };
  const std::vector<std::tuple<const char*, double, double>> names{{"T1_4p2K.csv", 0, -268.95},
                                                                   {"T1_-40C_vbm1p5.csv", -1.5, -40},
                                                                   {"T1 m40C Vbs=-500mV.csv", -0.5, -40},
                                                                   {"T1_vsb1_T=85.csv", -1, 85},
                                                                   {"T1-125C.csv", 0, 125},
                                                                   {"77K/vb_-1/T1_idvg.csv", -1, -196.15}};
  for (const auto& [name, vb, temp] : names) {
    const Device device = read_named(name);
    EXPECT_EQ(device.dut, "T1") << name;
    EXPECT_EQ(device.bias->front(), (Bias{0.5, 1.0, 0.0, vb, temp})) << name;
  }
  EXPECT_EQ(read_named("die_3C_T2_1K.csv").dut, "die_3C_T2_1K");
  for (const char* name : {"T1-vb-1.csv", "T1-40C.csv"})
    EXPECT_THAT(error_of([&] { read_named(name); }), HasSubstr("may not be a sign"));
}

TEST_F(LabFiles, ARefusalShowsTheHeaderAndTheFirstRow) {
  EXPECT_THAT(complaint("Run 4\nvg,current\n" + rows_),
              AllOf(HasSubstr("line 2, \"vg,current\""), HasSubstr("line 3, \"0.5,1e-6\"")));
  EXPECT_THAT(complaint(rows_), AllOf(HasSubstr("no header"), HasSubstr("`columns: vg=1,id=2`")));
}

TEST_F(LabFiles, ALongTableTakesSettingsAboveAndRefusesThemBelow) {
  std::string text = "Vd = 1\ndut,vg,id\n";
  for (int row = 0; row < 40000; ++row) text += fmt::format("d{},{},{}e-9\n", row / 100, row % 100, 1 + row);
  const Measurements read = measurements(text, sized());
  EXPECT_EQ(read.devices.back().bias->at(0).vd, 1.0);
  EXPECT_THAT(complaint(text + "# Temp = 85\n", sized()), HasSubstr("data.csv:40003"));
}

TEST_F(LabFiles, AUnitMakesASettingOfAValueAmongOthers) {
  for (const std::string ending : {"Vb=-1V, 85C", "Vb -1V, Temp 85C"}) {
    const Measurements read =
        measurements("# W=20um, L=0.5um, Vd=0.05V, " + ending + "\nvg,id\n1,1u\n2,3u\n", {});
    EXPECT_EQ(read.devices.at(0).bias->at(0), (Bias{1.0, 0.05, 0.0, -1.0, 85.0})) << ending;
  }
}

TEST_F(LabFiles, RandomTitlesAndFootersChangeNothing) {
  const Names prose{
      "Operator: A. N. Other",   "Date,2024-01-02", "Pulse width = 5 ms", "Averages = 3", "", "# Id vs Vg",
      "Integration time: 20 ms", "Max Vd = 2"};
  for_seeds(40, [&](RandomStream& random) {
    std::string text = two_steps_ + "\n";
    for (int line = 0; line < 8; ++line)
      text.insert(random.below(2) == 0 ? 0 : text.size(), prose[random.below(prose.size())] + "\n");
    EXPECT_EQ(read_as(text), read_as(two_steps_)) << text;
  });
}

TEST_F(LabFiles, NgspicesRawFilesGiveTheSquareLaw) {
  write("sweep.cir",
        "sweep\n.model n nmos level=1 vto=0.5 kp=1e-4\nm1 drain g 0 0 n w=10u l=1u\nvd drain 0 1\nvg g 0 "
        "1\n.control\nop\n"
        "write both.raw\nset appendwrite\ndc vg 1 2 0.25 vd 2 3 1\nwrite both.raw\nset filetype=ascii\nwrite "
        "text.raw\nquit\n.endc\n.end\n");
  must("OMP_THREAD_LIMIT=1 ngspice -b sweep.cir && gzip -k both.raw && head -c -9 both.raw >cut.raw", 60.0);
  for (const char* name : {"both.raw", "both.raw.gz", "text.raw"}) {
    const Measurements read = read_measurements({at(name)}, sized());
    const Device& device = read.devices.at(0);
    ASSERT_EQ(device.id.size(), 10U);
    for (std::size_t i = 0; i < device.id.size(); ++i)
      EXPECT_NEAR(device.id[i], 0.5e-3 * std::pow((*device.bias)[i].vg - 0.5, 2), 1e-10);
    EXPECT_THAT(join(read.warnings), Not(HasSubstr("reversed")));
  }
  EXPECT_THAT(error_of([&] { read_measurements({at("cut.raw")}, sized()); }),
              HasSubstr("after 9 of 10 points"));
}

TEST_F(LabFiles, AClassicEasyExpertTableHasBiasesOnlyInItsSettings) {
  EXPECT_EQ(read_as(read_text(source_folder / "tests/fuzz/corpus/easyexpert/classic.csv")),
            read_as("vg,vd,vb,id\n.5,.1,-1,1u\n1,.1,-1,20u\n.5,1,-1,2u\n1,1,-1,60u\n"));
}

TEST_F(LabFiles, ASentaurusPlotGivesItsOuterVoltages) {
  const std::string plot = read_text(source_folder / "tests/fuzz/corpus/simulator/transfer.plt");
  EXPECT_EQ(read_as(plot), read_as("vg,vd,vb,id\n.5,1,-1,1u\n1,1,-1,20u\n"));
  EXPECT_THAT(complaint(plot.substr(0, plot.size() - 12), sized()), HasSubstr("cut short"));
}

TEST_F(LabFiles, InspectWritesWhatItNeedsAndThenTheCurves) {
  write("data.csv", "Vg,Current\n0.5,1\n1,20\n1.5,90\n");
  EXPECT_THAT(refused("waferfit inspect data.csv --column id=Current --unit id=uA -o seen"),
              HasSubstr("--set l="));
  must(R"(sed -E 's/^# (w|l) = .*/\1 = "2u"/; s/^# vd = "VALUE"/vd = 1/' seen/config.toml >mine.toml
          waferfit inspect data.csv --config mine.toml -o again && cp again/config.toml before.toml
          waferfit inspect data.csv --config again/config.toml -o again && cmp before.toml again/config.toml)");
  EXPECT_THAT(read("again/config.toml"), AllOf(HasSubstr("vg = 'Vg'"), HasSubstr("\nid = \"uA\"")));
  EXPECT_THAT(read("again/report.html"), AllOf(HasSubstr("<svg"), HasSubstr("45 µA/µm")));
}

}  // namespace
}  // namespace waferfit::test
