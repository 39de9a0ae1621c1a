#include "fuzz/parsers.hpp"
#include "io/sample_wafer.hpp"

namespace waferfit::test {
namespace {

class NothingLost : public InFolder {
 protected:
  void SetUp() override {
    must(
        "waferfit synth --dies 20 --rows 6 --columns 4 -o s && waferfit run s/wafer.csv --samples 1e4 -o out "
        "&& cp -r out before");
  }
  void expect_untouched() const { EXPECT_EQ(shell("diff -r before out").output, ""); }
};

using Limits = InFolder;
using UsersText = InFolder;
using FuzzCorpus = InFolder;

TEST_F(NothingLost, ToABadFile) {
  must("sed '4000s/,[^,]*$/,oops/' s/wafer.csv >bad.csv");
  EXPECT_THAT(refused("waferfit run bad.csv -o out"), HasSubstr("bad.csv:4000"));
  expect_untouched();
  std::ignore = refused("waferfit run bad.csv -o new");
  EXPECT_FALSE(exists(at("new")));
}

TEST_F(NothingLost, WhenNoMoreCanBeWritten) {
  EXPECT_THAT(refused("ulimit -f 100; waferfit run s/wafer.csv --seed 2 -o out"),
              HasSubstr("earlier results are untouched"));
  expect_untouched();
}

TEST_F(NothingLost, ToAnInterruptOrAKill) {
  for (const char* signal : {"INT", "TERM", "KILL"}) {
    EXPECT_NE(
        shell(fmt::format("timeout -s {} 1 waferfit run s/wafer.csv --free VTO,KP --samples 1e11 -o out",
                          signal))
            .status,
        0);
    expect_untouched();
  }
}

TEST_F(NothingLost, AndTwoRunsNeverMix) {
  write("out/notes.txt", "mine");
  must("waferfit mc before/model.json --samples 1e4 --against s/wafer.csv -o out");
  EXPECT_THAT(warnings("out"), HasSubstr("from 'waferfit run'"));
  must("waferfit mc before/model.json --samples 1e4 -o out");
  EXPECT_FALSE(exists(at("out/verification.csv")));
  EXPECT_EQ(read("out/notes.txt"), "mine");
}

TEST_F(NothingLost, ByOverwritingAnInput) {
  EXPECT_THAT(refused("waferfit run s/wafer.csv --card out/cards.lib -o out"),
              HasSubstr("would be overwritten"));
  expect_untouched();
}

TEST_F(Limits, AreEnforcedInFourGigabytes) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"head -c 9000000 /dev/zero | tr '\\0' x >f.csv", "inspect f.csv"},
      {"(echo -n w,l,vg,vd,id; seq -f ,c%.0f 200000 | tr -d '\\n'; echo; echo 1) >f.csv", "inspect f.csv"},
      {"(echo w,l,vg,vd,id; seq -f 1u,1u,%.0fu,1,1u 1100000) >f.csv", "inspect f.csv"},
      {"(echo w,l,vg,vd,id; echo 1u,1u,1,1,1u) | gzip >f.csv.gz; (head -c 1000000 /dev/zero | tr '\\0' '#'; "
       "echo) | gzip >part; "
       "for i in $(seq 400); do cat part; done >>f.csv.gz",
       "inspect f.csv.gz"},
      {"head -c 100000 /dev/zero | tr '\\0' '[' >m.json", "mc m.json"},
      {"(seq -f k%.0f. 50000 | tr -d '\\n'; echo k=1) >c.toml", "synth --config c.toml"}};
  for (const auto& [make, command] : cases) {
    must(make);
    EXPECT_THAT(refused("ulimit -v 4000000; waferfit " + command), HasSubstr("limit")) << make;
  }
}

TEST_F(UsersText, StaysTextEverywhere) {
  must("waferfit synth --dies 12 --rows 2 --columns 2 -o s");
  Names lines = split(read("s/wafer.csv"), '\n');
  std::string text = lines[0] + "\n";
  for (std::size_t i = 1; i + 1 < lines.size(); ++i)
    text += "=1+1,<img src=x>\x1b[31m" + lines[i].substr(lines[i].find(',', lines[i].find(',') + 1)) + "\n";
  write("a<img>\n.control\x1b.csv", text);
  const ProcessResult result = must(
      "waferfit inspect a*.csv; waferfit run a*.csv --samples 1e4 -o out; waferfit export out/model.json -o "
      "spice");
  EXPECT_THAT(result.output + result.errors, Not(HasSubstr("\x1b")));
  EXPECT_THAT(read("out/devices.csv"), HasSubstr("\n'=1+1,"));
  EXPECT_THAT(read("out/report.html"), AllOf(HasSubstr("&lt;img"), Not(HasSubstr("<img"))));
  for (const char* file : {"out/cards.lib", "spice/models.lib"})
    EXPECT_THAT(read(file), Not(HasSubstr("\n.control")));
}

TEST_F(FuzzCorpus, IsAcceptedOrRefusedWithAnError) {
  for (const std::string_view parser : parser_names()) {
    for (const auto& entry :
         std::filesystem::directory_iterator(source_folder / "tests/fuzz/corpus" / parser)) {
      const std::string bytes = read(entry.path());
      for (std::size_t part = 1; part <= 16; ++part)
        EXPECT_NO_THROW(feed_parser(parser, bytes.substr(0, bytes.size() * part / 16))) << entry.path();
    }
  }
}

}  // namespace
}  // namespace waferfit::test
