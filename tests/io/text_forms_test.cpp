#include "io/sample_wafer.hpp"
#include "support/property.hpp"

namespace waferfit::test {

TEST_F(Reading, TheCleanFileGivesItsNumbers) {
  const Measurements read = measurements(clean_table());
  ASSERT_EQ(read.devices.size(), 4U);
  const Device& last = read.devices.back();
  EXPECT_EQ(last.dut, "µ2");
  EXPECT_EQ(last.die_x.text, "2");
  EXPECT_EQ(last.w, 2e-6);
  ASSERT_EQ(last.id.size(), 8U);
  EXPECT_EQ(last.bias->back(), (Bias{1.0, 1.0, 0.0, 0.0, 27.0}));
  EXPECT_EQ(last.id.back(), 100214e-9);
  EXPECT_TRUE(read.warnings.empty());
}

TEST_F(Reading, AnyEncodingAndGzip) {
  write("clean.csv", clean_table());
  for (const char* filter :
       {"iconv -f UTF-8 -t UTF-16", "iconv -f UTF-8 -t UTF-16LE", "iconv -f UTF-8 -t UTF-16BE",
        "iconv -f UTF-8 -t CP1252", "(printf '\\xef\\xbb\\xbf'; cat)", "gzip",
        "(iconv -f UTF-8 -t UTF-16 | gzip)"}) {
    SCOPED_TRACE(filter);
    must(fmt::format("{} <clean.csv >other.csv", filter));
    EXPECT_EQ(describe(read_measurements({at("other.csv")})), clean());
  }
}

TEST_F(Reading, AnyLineEndAndDelimiter) {
  for (const char* end : {"\r\n", "\r", "\n\n", "\r\r\n"})
    expect_like_clean(replaced(clean_table(), "\n", end));
  for (const char* delimiter : {";", "\t", " ", "   ", ", "})
    expect_like_clean(replaced(clean_table(), ",", delimiter));
  expect_like_clean(clean_table().substr(0, clean_table().size() - 1));
}

TEST_F(Reading, DecimalCommasAndQuotes) {
  expect_like_clean(replaced(replaced(clean_table(), ",", ";"), ".", ","));
  expect_like_clean(replaced(replaced(clean_table(), ",", "\t"), ".", ","));
  const std::string quoted = "\"" + replaced(replaced(clean_table(), ",", "\",\""), "\n", "\"\n\"");
  expect_like_clean(quoted.substr(0, quoted.size() - 1));
  expect_like_clean(replaced(quoted.substr(0, quoted.size() - 1), ".", ","));
}

TEST_F(Reading, TitlesCommentsAndAnIndexColumn) {
  expect_like_clean("Lot 7, first pass\n# prober 2\n\n,,,\n" + clean_table() +
                    "\n,,,,,,,\n# checked\nEnd of data\n");
  expect_like_clean("sep=;\n" + replaced(clean_table(), ",", ";"));
  int index = 0;
  expect_like_clean(table_of(fmt::format(",{}", clean_header), [&](const SamplePoint& p) {
    return fmt::format("{},{}", index++, clean_row(p));
  }));
}

TEST_F(Reading, UsualSpellingsOfHeaders) {
  for (const char* names :
       {"VGS,VDS,IDS", "Vgate,Vdrain,Idrain", "GateV,DrainV,DrainI", "Vg (V),Vd [V],Id_A"})
    expect_like_clean(replaced(clean_table(), "vg,vd,id", names));
  expect_like_clean(replaced(clean_table(), "die_x", "Spalte"), {.columns = {{"die_x", "spalte"}}});
}

TEST_F(Reading, UnitsInHeadersAndValues) {
  const auto scaled = [](const SamplePoint& p) {
    return fmt::format("{},0,{},2,130,{},{},{:.12g}", p.die, p.dut, 1e3 * p.vg, p.vd, 1e6 * p.id);
  };
  expect_like_clean(table_of("die_x,die_y,dut,W (um),L/nm,Vg [mV],vd,Id [µA]", scaled));
  expect_like_clean(table_of(clean_header, scaled),
                    {.units = {{"w", "um"}, {"l", "nm"}, {"vg", "mV"}, {"id", "uA"}}});
  expect_like_clean(table_of(clean_header, [](const SamplePoint& p) {
    return fmt::format("{},0,{},2um,130n,{} mV,{}V,{:.1f} nA", p.die, p.dut, 1e3 * p.vg, p.vd, 1e9 * p.id);
  }));
  expect_like_clean(table_of(clean_header, [](const SamplePoint& p) {
    return fmt::format("{},0,{},2e-6,1.3e-7,{},{},N{:+.8E}", p.die, p.dut, p.vg, p.vd, p.id);
  }));
}

TEST_F(Reading, AWideTable) {
  const std::vector<SamplePoint> points = sample_points();
  std::string text = "die_x,die_y,dut,w,l";
  for (std::size_t i = 0; i < 8; ++i) text += fmt::format(",\"Id(vg={},vd={})\"", points[i].vg, points[i].vd);
  for (std::size_t i = 0; i < points.size(); ++i) {
    if (i % 8 == 0) text += fmt::format("\n{},0,{},2u,130n", points[i].die, points[i].dut);
    text += fmt::format(",{}", points[i].id);
  }
  expect_like_clean(text);
}

TEST_F(Reading, AFileADeviceWithAManifest) {
  std::map<std::string, std::string> files;
  std::string manifest = "file,die_x,die_y,dut,W (um),l\n";
  for (const SamplePoint& p : sample_points()) {
    const std::string name = fmt::format("{}-{}.txt", p.die, p.dut);
    if (files.try_emplace(name, "vg vd id\n").second)
      manifest += fmt::format("{},{},0,{},2,130n\n", name, p.die, p.dut);
    files[name] += fmt::format("{} {} {}\n", p.vg, p.vd, p.id);
  }
  for (const auto& [name, text] : files) write("lot/" + name, text);
  EXPECT_EQ(describe(read_measurements({at("lot")}, {.manifest = write("lot/manifest.csv", manifest)})),
            clean());
}

TEST_F(Reading, RowOrderAndSplittingIntoFilesChangeNothing) {
  for_seeds(40, [&](RandomStream& random) {
    std::vector<SamplePoint> points = sample_points();
    shuffle(points, random);
    std::array<std::string, 2> texts;
    texts.fill(fmt::format("{}\n", clean_header));
    for (const SamplePoint& point : points) texts[random.below(2)] += clean_row(point) + "\n";
    EXPECT_EQ(describe(read_measurements({write("a.csv", texts[0]), write("b.csv", texts[1])})), clean());
  });
}

TEST_F(Reading, MistakesNameTheFileTheLineAndTheCause) {
  EXPECT_THAT(complaint(replaced(clean_table(), ",vd,", ",xx,")),
              AllOf(HasSubstr("data.csv:1"), HasSubstr("`constants: vd=")));
  EXPECT_THAT(complaint(replaced(clean_table(), ",0.75,0.1,", ",0.7x5,0.1,")),
              AllOf(HasSubstr("data.csv:4"), HasSubstr("0.7x5")));
  EXPECT_THAT(complaint(clean_table() + "2,0,µ2,2e-6,1.3e-7,1"),
              AllOf(HasSubstr("data.csv:34"), HasSubstr("cut short")));
  EXPECT_THAT(complaint(replaced(clean_table(), "2e-6", "10")),
              AllOf(HasSubstr("data.csv:2"), HasSubstr("`units: w=")));
  EXPECT_THAT(complaint(replaced(clean_table(), ",id\n", ",id [furlong]\n")), HasSubstr("furlong"));
  EXPECT_THAT(complaint(""), HasSubstr("data.csv"));
}

}  // namespace waferfit::test
