#include "support/harness.hpp"

namespace waferfit::test {
namespace {

class Report : public InFolder {
 protected:
  /// Opens a copy in Chromium, with a script added that measures what is drawn.
  void expect_plots(const Path& run, int at_least) const {
    std::string page = read(run / "report.html");
    // The report forbids scripts.
    page.insert(page.find("default-src 'none'"), "script-src 'unsafe-inline'; ");
    EXPECT_THAT(page, Not(::testing::ContainsRegex("(src|href)=\"(https?:)?//")));
    write("page.html",
          page + "<script>" + read_text(source_folder / "tests/cli/measure_plots.js") + "</script>");
    const ProcessResult opened = must(
        "chromium --headless --no-sandbox --disable-gpu --disable-background-networking "
        "--user-data-dir=profile --enable-logging=stderr --window-size=1300,900 --dump-dom page.html");
    EXPECT_THAT(opened.errors, Not(HasSubstr("CONSOLE")));
    const std::size_t found = opened.output.find("data-plots=\"");
    ASSERT_NE(found, std::string::npos);
    EXPECT_GE(std::stoi(opened.output.substr(found + 12)), at_least) << run;
  }
};

TEST_F(Report, OfAWaferAndOfItsModel) {
  must(R"(waferfit synth --type both --geometry 1,4 --dies 30 --rows 6 --columns 4 --dead 0.02 -o s
          waferfit run s/wafer.csv --samples 1e5 -o run
          waferfit mc run/model.json --samples 1e5 -o mc
          waferfit corners run/model.json -o corners
          "$SOURCE/examples/capacitors/run" .)");
  expect_plots("run", 60);
  expect_plots("mc", 5);
  expect_plots("corners", 1);
  expect_plots("correlated", 2);
}

TEST_F(Report, OfOneDevice) {
  must("waferfit synth --dies 1 --rows 1 --columns 1 -o s && waferfit run s/wafer.csv -o out");
  expect_plots("out", 2);
}

TEST_F(Report, Of25Wafers) {
  must(
      "waferfit synth --wafers 25 --rows 2 --columns 2 -o s && waferfit run s/wafer*.csv --samples 1e5 -o "
      "out");
  expect_plots("out", 40);
  EXPECT_LT(file_size(at("out/report.html")), 5'000'000U);
}

}  // namespace
}  // namespace waferfit::test
