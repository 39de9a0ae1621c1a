// .xlsx workbooks, and monitor tables as fabs export them.

#include <minizip/zip.h>

#include "io/sample_wafer.hpp"

namespace waferfit::test {
namespace {

class Workbooks : public Reading {
 protected:
  using Sheets = std::vector<std::pair<std::string, std::string>>;

  static std::string cells_of(std::string_view csv) {
    std::string xml = "<worksheet><sheetData>";
    for (const std::string& line : split(csv, '\n')) {
      xml += "<row>";
      for (const std::string& cell : split(line, ','))
        xml += "<c t='inlineStr'><is><t>" + cell + "</t></is></c>";
      xml += "</row>";
    }
    return xml + "</sheetData></worksheet>";
  }

  /// Each sheet is its name and its XML, which is written `times` over.
  [[nodiscard]] Path book(const Sheets& sheets, int times = 1) const {
    zipFile zip = zipOpen(at("book.xlsx").c_str(), APPEND_STATUS_CREATE);
    const auto add = [&](const std::string& name, const std::string& text, int count) {
      zipOpenNewFileInZip(zip, name.c_str(), nullptr, nullptr, 0, nullptr, 0, nullptr, Z_DEFLATED, 1);
      for (int k = 0; k < count; ++k)
        zipWriteInFileInZip(zip, text.data(), static_cast<unsigned>(text.size()));
      zipCloseFileInZip(zip);
    };
    std::string list;
    std::string links;
    for (std::size_t k = 0; k < sheets.size(); ++k) {
      list += fmt::format("<sheet name='{}' r:id='r{}'/>", sheets[k].first, k);
      links += fmt::format("<Relationship Id='r{0}' Target='s{0}.xml'/>", k);
      add(fmt::format("xl/s{}.xml", k), sheets[k].second, times);
    }
    add("xl/workbook.xml", "<workbook>" + list + "</workbook>", 1);
    add("xl/_rels/workbook.xml.rels", "<Relationships>" + links + "</Relationships>", 1);
    zipClose(zip, nullptr);
    return at("book.xlsx");
  }

  Table table(const Path& path, const Names& expected) { return read_table(path, expected, diagnostics_); }

  const ReadOptions sized_{.constants = {{"w", "10u"}, {"l", "2u"}}};
  Diagnostics diagnostics_;
};

// XlsxWriter wrote the sample, with shared texts, a text in two styles and a formula.
TEST_F(Workbooks, ClariusRunsTakeTheirOwnSettings) {
  EXPECT_EQ(
      describe(read_measurements({source_folder / "tests/fuzz/corpus/workbook/clarius.xlsx"}, sized_), false),
      describe(measurements("vg,vd,vb,id\n.5,.1,0,1u\n1,.1,0,20u\n.5,1,-1,2u\n1,1,-1,60u\n", sized_), false));
}

TEST_F(Workbooks, AKeithleyRunMayHaveATitle) {
  const Path path =
      book({{"Data", cells_of("First pass\nDrainI,GateV\n1u,.5\n20u,1")},
            {"Settings", cells_of("Device Terminal,Drain\nForcing Function,Voltage Bias\nStart/Level,1")}});
  EXPECT_EQ(describe(read_measurements({path}, sized_), false),
            describe(measurements("vg,vd,id\n.5,1,1u\n1,1,20u\n", sized_), false));
}

TEST_F(Workbooks, ASheetIsALooseTable) {
  const Path path = book(
      {{"Notes", cells_of("Probed on Monday\nby hand")}, {"IV", cells_of("First pass\n\n" + clean_table())}});
  Measurements read = read_measurements({path});
  EXPECT_EQ(describe(read), clean());
  EXPECT_THAT(
      error_of([&] {
        read_measurements({book({{"IV", cells_of("\n" + replaced(clean_table(), ",0.75,", ",x,"))}})});
      }),
      HasSubstr("sheet 'IV', row 5"));
}

TEST_F(Workbooks, NamedSheetsAreDevicesAndNumberedOnesSweeps) {
  const std::string curve = cells_of("vg,vd,id\n.5,1,1u\n1,1,20u");
  EXPECT_EQ(read_measurements({book({{"T1 idvg", curve}, {"T1 77K", curve}, {"T2", curve}})}, sized_)
                .devices.size(),
            2U);
  const Path path = book({{"Sheet1", curve}, {"Sheet2", curve}});
  EXPECT_THAT(join(read_measurements({path}, sized_).warnings),
              AllOf(HasSubstr("Sheet1, Sheet2"), HasSubstr("dut=sheet")));
  ReadOptions options = sized_;
  options.columns["dut"] = "sheet";
  EXPECT_EQ(read_measurements({path}, options).devices.size(), 2U);
}

TEST_F(Workbooks, DamageAndExcessAreRefusedWithTheirCause) {
  const auto refusal = [&](const std::string& xml, int times = 1) {
    return error_of([&] { read_measurements({book({{"IV", xml}}, times)}, sized_); });
  };
  EXPECT_THAT(refusal("<a>", 100), HasSubstr("nested deeper"));
  EXPECT_THAT(refusal("<!DOCTYPE a [<!ENTITY b 'c'>]><a>&b;</a>"), HasSubstr("document type"));
  EXPECT_THAT(refusal("<a><b></a>"), AllOf(HasSubstr("sheet 'IV'"), HasSubstr("byte 8")));
  EXPECT_THAT(refusal("<a><c r='XFD1048576'><v>1</v></c></a>"), HasSubstr("more cells than the limit"));
  EXPECT_THAT(refusal(std::string(1U << 20U, ' '), 257), HasSubstr("unpacks to more than the limit"));
  const std::string whole = read(book({{"IV", cells_of(clean_table())}}));
  EXPECT_THAT(complaint(whole.substr(0, whole.size() - 40)), HasSubstr("cut short"));
}

TEST_F(Workbooks, ATableIsTheSheetsThatHaveItsColumns) {
  const std::string merged = replaced(cells_of("wafer,vt [mV]\nA,410\n,420"), "</worksheet>",
                                      "<mergeCell ref='A2:A3'/></worksheet>");
  const Table read = table(
      book({{"About", cells_of("name,size\nx,1")}, {"L1", merged}, {"L2", cells_of("wafer,vt [mV]\nB,430")}}),
      {"vt"});
  EXPECT_EQ(read.numbers("vt"), (std::vector{0.41, 0.42, 0.43}));
  EXPECT_EQ(read.texts("wafer"), words("A A B"));
  EXPECT_EQ(read.texts("sheet"), words("L1 L1 L2"));
}

TEST_F(Workbooks, ALongMonitorTableReadsAsTheWideOne) {
  const std::string text =
      "PCM export\nLot,Wafer,Structure,Time,Parameter,Value,Unit,LSL,USL\n"
      "A,1,s1,1,VT,410,mV,300,500\nA,1,s1,2,RS,51,ohm,0,99\nA,1,s2,3,RS,52,ohm,0,99\nA,1,s3,4,VT,0.43,V,.3,."
      "5\nA,1,s3,5,RS,53,ohm,0,99\n";
  const Table wide = table(write("long.csv", text), {"vt", "rs"});
  EXPECT_EQ(wide.texts("Structure"), words("s1 s2 s3"));
  EXPECT_THAT(wide.numbers("vt"), ::testing::ElementsAre(0.41, ::testing::IsNan(), 0.43));
  EXPECT_EQ(wide.numbers("rs"), (std::vector{51.0, 52.0, 53.0}));
  EXPECT_THAT(error_of([&] { table(write("long.csv", replaced(text, "52,ohm", "52,kohm")), {"rs"}); }),
              HasSubstr("long.csv:5"));
  std::ignore = table(at("long.csv"), {"value", "wafer"});
  EXPECT_THAT(diagnostics_.back().message, HasSubstr("mixes the results of RS, VT"));
}

TEST_F(Workbooks, ARowOfUnitsMayHoldUnknownOnes) {
  const Table read = table(write("wide.csv", "lot,vt,rs\n,mV,ohm/sq\nA,410,51\nA,420,52\n"), {"vt", "rs"});
  EXPECT_EQ(read.numbers("vt"), (std::vector{0.41, 0.42}));
  EXPECT_EQ(read.numbers("rs"), (std::vector{51.0, 52.0}));
}

}  // namespace
}  // namespace waferfit::test
