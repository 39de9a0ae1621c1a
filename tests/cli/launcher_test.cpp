#include "support/harness.hpp"

namespace waferfit::test {
namespace {

class Launcher : public InFolder {
 protected:
  void SetUp() override {
    must(
        "waferfit synth --dies 6 --rows 2 --columns 2 -o s && waferfit run s/wafer.csv --samples 1e4 -o "
        "model");
  }
  const std::string mc_ = "waferfit mc model/model.json --samples 1e4 ";
};

class Mpirun : public Launcher {
 protected:
  void SetUp() override {
    if (!has_mpi()) GTEST_SKIP() << "built without MPI";
    Launcher::SetUp();
  }
};

TEST_F(Mpirun, RanksWithDifferentWorkAreRefusedOrRunAlone) {
  must("cp model/model.json other.json");
  for (const std::string& second :
       {mc_ + "--seed 2 -o a", mc_ + "-o b", std::string("waferfit mc other.json --samples 1e4 -o a"),
        std::string("waferfit extract s/wafer.csv -o a")}) {
    EXPECT_THAT(refused(on_ranks(1) + mc_ + "-o a : -n 1 " + second, 2), HasSubstr("different work"))
        << second;
    EXPECT_FALSE(exists(at("a")));
  }
  must(on_ranks(1) + mc_ + "--ranks alone -o a : -n 1 " + mc_ + "--seed 2 --ranks alone -o b");
  must(mc_ + "--seed 2 -o plain");
  expect_same_results("b", "plain");
}

TEST_F(Mpirun, ARankThatWaitsForAnotherCommandSaysSo) {
  write("late", "until grep -q 'still waiting' said; do sleep 0.2; done; exec \"$@\"\n");
  must(": >said; timeout 120 " + on_ranks(1) + "sh -c 'exec " + mc_ + "-o a 2>said' : -n 1 sh late " + mc_ +
       "-o a");
  EXPECT_THAT(read("said"), HasSubstr("--ranks alone"));
}

TEST_F(Mpirun, AScriptMayRunSeveralCommands) {
  write("job.sh", fmt::format(R"(set -e
waferfit --version
waferfit export model/model.json -o "spice$OMPI_COMM_WORLD_RANK"
{0} -o first
{0} -o second
waferfit corners model/model.json -o corners)",
                              mc_));
  must(on_ranks(2) + "bash job.sh");
  EXPECT_EQ(summary("first")["ranks"], 2);
  EXPECT_THAT(warnings("second"), HasSubstr("alone"));
  expect_same_results("first", "second");
  expect_same_results("spice0", "spice1");
  EXPECT_TRUE(exists(at("corners/corners.csv")));
}

TEST_F(Mpirun, ARankWithFewerCoresThanThreadsIsWarnedOf) {
  const std::string one_core = "taskset -c $(taskset -cp $$ | grep -o '[0-9]*$') ";
  must(on_ranks(1) + mc_ + "--threads 1 -o a : -n 1 " + one_core + mc_ + "--threads 2 -o a");
  EXPECT_THAT(warnings("a"), HasSubstr("rank 1 is bound to 1 core but has 2 threads"));
  must(on_ranks(2) + mc_ + "--threads 1 -o a");
  EXPECT_EQ(warnings("a"), "");
}

TEST_F(Launcher, InAnInteractiveSlurmShellEveryCommandRunsAlone) {
  for (const char* more : {"", "SLURM_PTY_PORT=1 PMIX_RANK=0", "SLURM_PTY_PORT=1 PMI_RANK=0 PMI_SIZE=8"}) {
    must(fmt::format(
        "export SLURM_STEP_NUM_TASKS=8 SLURM_PROCID=0 {}; waferfit --version; waferfit info; {} -o a; "
        "WAFERFIT_RANKS=alone {} -o b",
        more, mc_, mc_));
    EXPECT_EQ(summary("a")["ranks"], 1);
    EXPECT_THAT(warnings("a"), HasSubstr("one of 8 ranks"));
    EXPECT_EQ(warnings("b"), "");
  }
}

TEST_F(Launcher, TheSlurmExamplePassesItsCoresOn) {
  write("bin/srun", "#!/bin/sh\necho \"$@\"\n");
  EXPECT_EQ(must(R"(chmod +x bin/srun && PATH=$PWD/bin:$PATH SLURM_CPUS_PER_TASK=7 \
    bash "$SOURCE/examples/slurm/lot.sbatch" in out | grep -c -e --cpus-per-task=7)")
                .output,
            "2\n");
}

}  // namespace
}  // namespace waferfit::test
