#include "support/harness.hpp"

namespace waferfit::test {
namespace {

using Usage = InFolder;

TEST_F(Usage, EveryCommandHasHelpWithAnExampleAndIsInTheManual) {
  const Names commands =
      words(must("waferfit --help | sed -n '/^Subcommands/,/^$/s/^  \\([a-z]*\\) .*/\\1/p'").output, "\n");
  ASSERT_GE(commands.size(), 20U);
  const std::string manual = read_text(source_folder / "docs/commands.md");
  for (const std::string& command : commands) {
    const std::string help = must(fmt::format("waferfit {} --help", command)).output;
    EXPECT_THAT(help.substr(help.find("Example:")), HasSubstr("waferfit " + command));
    EXPECT_THAT(manual, HasSubstr("`" + command));
  }
}

TEST_F(Usage, MistakesHaveTheirStatusAndASuggestion) {
  must("waferfit synth --dies 4 --rows 2 --columns 2 -o s");
  EXPECT_THAT(refused("waferfit extrct s/wafer.csv", 2), HasSubstr("extract"));
  EXPECT_THAT(refused("waferfit run s/wafer.csv --thread 2", 2), HasSubstr("--threads"));
  EXPECT_THAT(refused("waferfit run", 2), HasSubstr("DATA"));
  EXPECT_THAT(refused("waferfit run s/wafer.csv --free VT0,LAMDA"), HasSubstr("VTO"));
  EXPECT_THAT(refused("waferfit run s/wafer.csv --column die_x=diex_"), HasSubstr("die_x"));
  EXPECT_THAT(refused("waferfit run missing.csv"), HasSubstr("missing.csv"));
  for (const char* text : {"seed = 1\nsampels = 5\n", "['run']\nsampels = 5\n"}) {
    write("c.toml", text);
    EXPECT_THAT(refused("waferfit run s/wafer.csv --config c.toml"),
                AllOf(HasSubstr("c.toml:2"), HasSubstr("samples")));
  }
  EXPECT_FALSE(exists(at("waferfit-out")));
}

TEST_F(Usage, TheSummaryEndsWithPathsAndQuietSaysNothing) {
  must("waferfit synth --dies 12 --rows 2 --columns 2 -o s");
  const ProcessResult loud = must("waferfit run s/wafer.csv --samples 1e4 -o out");
  EXPECT_THAT(words(loud.output + loud.errors, "\n").back(), HasSubstr("out/"));
  EXPECT_THAT(loud.errors, Not(HasSubstr("\r")));
  const ProcessResult quiet = must("waferfit run s/wafer.csv --samples 1e4 --quiet -o out");
  EXPECT_EQ(quiet.output + quiet.errors, "");
  for (const char* key : {"version", "options", "inputs", "backend", "counts", "warnings"})
    EXPECT_TRUE(summary("out").contains(key)) << key;
  for (const char* key : {"read", "fit", "total"}) EXPECT_GT(summary("out")["timings"][key], 0.0);
}

TEST_F(Usage, EvalPrintsSeventeenDigits) {
  const ModelCard card = reference_cards().at("n500");
  write("n.lib", format_model_cards({card}));
  write("p.csv", "w,l,temp,vg,vd,vs,vb\n10u,2u,25,1,0.5,0,-1\n");
  must("waferfit eval --card n.lib p.csv >out.csv");
  EXPECT_EQ(csv("out.csv").names(), words("w l temp vg vd vs vb id"));
  EXPECT_EQ(csv("out.csv").number("id"), drain_current(card, 10e-6, 2e-6, {1.0, 0.5, 0.0, -1.0, 25.0}));
}

TEST_F(Usage, WithoutAGpuAutoFallsBackAndCudaFails) {
  must(
      "waferfit synth --dies 4 --rows 2 --columns 2 -o s && CUDA_VISIBLE_DEVICES= waferfit extract "
      "s/wafer.csv -o out && waferfit info --self-test");
  EXPECT_EQ(summary("out")["backend"], "cpu");
  EXPECT_THAT(summary("out")["backend_detail"].get<std::string>(), HasSubstr("using the CPU"));
  EXPECT_NE(refused("CUDA_VISIBLE_DEVICES= waferfit extract s/wafer.csv --backend cuda -o out"), "");
}

TEST_F(Usage, BenchChecksItsResultsAndNamesTheHardware) {
  must("waferfit bench --seconds 0.01 --batch 256 -o out");
  const Json report = read_json(at("out/bench.json"));
  EXPECT_TRUE(report.contains("hardware"));
  EXPECT_THAT(report.dump(), AllOf(HasSubstr("fits"), HasSubstr("samples")));
}

TEST_F(Usage, TheManualsCommandsRun) {
  must(R"(ln -s "$SOURCE/examples" examples
          for page in README.md docs/tutorial.md docs/commands.md docs/device-models.md; do
            sed -n '/^```sh$/,/^```$/{/^```/!p}' "$SOURCE/$page" | sed '/^scripts/d' >page.sh
            bash -eo pipefail page.sh
          done)");
  EXPECT_TRUE(exists(at("spice/models.lib")));
}

}  // namespace
}  // namespace waferfit::test
