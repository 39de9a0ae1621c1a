#include "support/harness.hpp"

namespace waferfit::test {
namespace {

class SameBytes : public InFolder {
 protected:
  /// Large enough for several batches of wafers.
  void SetUp() override {
    must(
        "waferfit synth --wafers 4 --dies 30 --rows 12 --columns 8 --dead 0.01 -o s && rm s/truth.csv "
        "s/cards.lib");
  }

  /// Kills the command once it has saved a file whose name matches.
  void kill_midway(const std::string& command, const std::string& saved) const {
    must(
        fmt::format("{} -o resumed & until ls .resumed.waferfit-work/{} >/dev/null 2>&1; do kill -0 $!; "
                    "sleep 0.01; done; kill -9 $!; ! wait $!",
                    command, saved));
  }

  const std::string job_ = "waferfit run s --samples 3e5";
};

class Ranks : public SameBytes {
 protected:
  void SetUp() override {
    if (!has_mpi()) GTEST_SKIP() << "built without MPI";
    SameBytes::SetUp();
  }
};

TEST_F(SameBytes, ForAnyThreadsAndMemory) {
  must(job_ + " --threads 1 -o one");
  for (const char* flags : {"--threads 2", "--threads 3", "--memory 1"}) {
    must(fmt::format("{} {} -o other", job_, flags));
    expect_same_results("one", "other");
  }
  must(job_ + " --seed 2 -o other");
  EXPECT_NE(read("one/statistics.csv"), read("other/statistics.csv"));
}

TEST_F(SameBytes, ForOneFileInAnyOrder) {
  must("(head -n 1 s/wafer01.csv; tail -q -n +2 s/*.csv | shuf --random-source=s/wafer01.csv) >all.csv");
  must("waferfit extract s -o apart && waferfit extract all.csv --memory 1 -o together");
  expect_same_results("apart", "together");
}

TEST_F(SameBytes, AfterAKilledRunIsResumed) {
  const std::string job = "waferfit run s --samples 3e7 --free VTO,KP,UCRIT,LAMBDA,THETA";
  must(job + " -o whole");
  kill_midway(job, "batch-*");
  must(job + " --resume -o resumed");
  EXPECT_EQ(summary("resumed")["resumed"], "yes");
  expect_same_results("whole", "resumed");
  EXPECT_FALSE(exists(at(".resumed.waferfit-work")));
}

TEST_F(SameBytes, AfterAKilledMonteCarloIsResumed) {
  const std::string job = "waferfit mc model/model.json --samples 1e8";
  must(job_ + " -o model && " + job + " -o whole");
  kill_midway(job + " --threads 1", "monte-carlo");
  must(job + " --resume -o resumed");
  EXPECT_EQ(summary("resumed")["resumed"], "yes");
  expect_same_results("whole", "resumed");
}

TEST_F(Ranks, GiveTheSameBytes) {
  must(job_ + " -o model");
  for (const std::string& job : {job_, std::string("waferfit extract s/wafer01.csv"),
                                 std::string("waferfit mc model/model.json --samples 5e6")}) {
    must(job + " -o plain");
    for (const int ranks : {1, 2, 3}) {
      must(on_ranks(ranks) + job + " -o shared");
      EXPECT_EQ(summary("shared")["ranks"], ranks);
      expect_same_results("plain", "shared");
    }
  }
}

TEST_F(Ranks, AllEndWithOneMessageWhenOneFails) {
  must("sed -i '9000s/,[^,]*$/,oops/' s/wafer03.csv");
  const ProcessResult result = shell(on_ranks(3) + job_ + " -o out", 60.0);
  EXPECT_EQ(result.status, 1);
  const std::size_t first = result.errors.find("wafer03.csv:9000");
  EXPECT_NE(first, std::string::npos);
  EXPECT_EQ(first, result.errors.rfind("wafer03.csv:9000"));
  EXPECT_FALSE(exists(at("out")));
}

}  // namespace
}  // namespace waferfit::test
