#include "support/example.hpp"

namespace waferfit::test {
namespace {

class Deck : public Example {
 protected:
  void SetUp() override { write("s.csv", "quantity,sigma\ny,0.02\n"); }
  void write_deck(std::string_view lines, std::string_view value = "gain",
                  std::string_view before = "") const {
    write("lab/d.cir",
          fmt::format("title\n{}\nv1 a 0 {{{}}}\n.control\n{}\nop\nlet y=v(a)\nprint y\n.endc\n.end\n", lines,
                      value, before));
  }
  const std::string bpv_ = "waferfit bpv --deck lab/d.cir --parameters gain --sigma s.csv -o out ";
};

TEST_F(Deck, OneThatDoesNotRepeatIsRefused) {
  write_deck(".param gain=0", "0.6+gain+agauss(0,0.005,1)");
  EXPECT_THAT(refused(bpv_), AllOf(HasSubstr("does not repeat"), HasSubstr("sw_stat_mismatch")));
  // Seeded by the clock, it repeats within a second.
  write_deck(".option seed=random\n.param gain=0", "0.6+gain+agauss(0,0.005,1)", "shell sleep 0.2");
  EXPECT_THAT(refused(bpv_), HasSubstr("does not repeat"));
  write_deck(".option seed=7\n.param gain=0", "0.6+gain+agauss(0,0.005,1)");
  must(bpv_);
  EXPECT_NEAR(sigma("out", "gain"), 0.02, 1e-5);
}

TEST_F(Deck, AnExpressionIsRefusedWithItsLine) {
  for (const char* value : {"0.5 * 2", "0.5\t+ 0.5 other=1", "0.5\n* between\n+ * 2", "{0.5} * 2", "1 == 1",
                            "t1", "2 m", "1mil"}) {
    write_deck(fmt::format(".param t1=1\n.param gain = {}", value));
    EXPECT_THAT(refused(bpv_), AllOf(HasSubstr("d.cir:3"), HasSubstr("plain number"))) << value;
  }
}

TEST_F(Deck, TheValueThatIsReadAndEditedIsTheOneThatNgspiceUses) {
  for (const char* lines :
       {".param gain=1\n.param other=2 // gain=3", ".param gain=1\n.param other=2\t$ gain=3",
        ".param gain=1// was 2", ".param gain=1\t$was 2", ".param gain=1 ; gain=3",
        ".param other=3 gain = 1000m\n+ again=4", ".param gain=\n+ { 1V }",
        ".param gain=5\n.PARAM GAIN='1e0'\n.subckt s a\n.param gain=3\n.ends",
        ".param gain=1\n.param t={gain == 2 ? 3 : 4}"}) {
    SCOPED_TRACE(lines);
    write_deck(lines);
    must(bpv_ + "&& (cd lab; ngspice -b d.cir >plain.txt || true; grep 'y = 1.000000e+00' plain.txt)");
    EXPECT_EQ(read_json(at("out/model.json"))["parameters"][0]["nominal"], 1.0);
    EXPECT_NEAR(sigma("out", "gain"), 0.02, 1e-5);
  }
}

TEST_F(Deck, NgspiceIsFoundFromOurFolderAndHeldToOneThread) {
  write_deck(".param gain=1");
  write("tools/spice", "#!/bin/sh\necho \"$OMP_THREAD_LIMIT\" >>limits\nexec ngspice \"$@\"\n");
  must("chmod +x tools/spice && OMP_THREAD_LIMIT=8 " + bpv_ + "--ngspice tools/spice");
  must("PATH=tools:$PATH " + bpv_ + "--ngspice spice");
  EXPECT_EQ(must("sort -u lab/limits").output, "1\n");
}

TEST_F(Deck, EachRunOfTheExportStartsAsTheDeckDoes) {
  write("lab/d.cir",
        "title\n.param gain=1 scale=1\nv1 a 0 {gain*scale}\n.control\nop\nlet y=v(a)\nprint y\n"
        "alterparam scale=2\nreset\nop\n.endc\n.end\n");
  must(bpv_ + "&& waferfit export out/model.json --runs 4 -o spice");
  must("cd spice && (echo y; ngspice -b mc.cir | sed -n 's/^y = //p') >y.csv");
  EXPECT_THAT(csv("spice/y.csv").numbers("y"), Pointwise(DoubleNear(0.1), std::vector(4, 1.0)));
}

TEST_F(Deck, ALoopThatWouldBeWrongIsNotExported) {
  write("lab/control.inc", ".control\nop\nlet y=v(a)\nprint y\n.endc\n");
  for (const char* body :
       {"v1 a 0 {gain}\n.include control.inc",
        ".param k={2/2}\nv1 a 0 {gain*k}\n.control\nop\nlet y=v(a)\nprint y\nalterparam k=2\n.endc"}) {
    write("lab/d.cir", fmt::format("title\n.param gain=1\n{}\n.end\n", body));
    must(bpv_ + "&& waferfit export out/model.json -o spice");
    EXPECT_THAT(warnings("spice"), HasSubstr("cannot be run in a loop")) << body;
    EXPECT_FALSE(exists(at("spice/mc.cir")));
    EXPECT_TRUE(exists(at("spice/models.lib")));
  }
}

TEST_F(Deck, TheExportLeavesAFileThatTheDeckIncludes) {
  write("lab/all.inc", ".include 'models.lib'\n");
  write("lab/models.lib", ".param offset=1\n");
  write_deck(".param gain=1\n.inc all.inc", "gain+offset");
  must(bpv_);
  EXPECT_THAT(refused("waferfit export out/model.json -o lab"), HasSubstr("models.lib is an input"));
  EXPECT_EQ(read("lab/models.lib"), ".param offset=1\n");
}

TEST_F(Deck, TheExportRunsWithTheDecksSpiceinit) {
  write("lab/.spiceinit", "source more/settings\n");
  write("lab/more/settings", "*\n.control\nset offset=5\n.endc\n");
  write("lab/d.cir",
        "title\n.param gain=1\nv1 a 0 {gain}\n.control\nop\nlet y=v(a)+$offset\nprint y\n.endc\n.end\n");
  must(bpv_ + "&& waferfit export out/model.json --runs 4 -o spice && waferfit export out/model.json -o lab");
  must("cd spice && (echo y; ngspice -b mc.cir | sed -n 's/^y = //p') >y.csv");
  EXPECT_THAT(csv("spice/y.csv").numbers("y"), Pointwise(DoubleNear(0.1), std::vector(4, 6.0)));
  EXPECT_EQ(read("lab/.spiceinit"), "source more/settings\n");
}

}  // namespace
}  // namespace waferfit::test
