#include <sys/stat.h>
#include <unistd.h>

#include <set>

#include "support/harness.hpp"

namespace waferfit::test {
namespace {

using Contents = std::map<std::string, std::string>;

class Folder : public InFolder {
 protected:
  void SetUp() override {
    must(
        "waferfit synth --dies 6 --rows 2 --columns 2 -o s && waferfit synth --dies 2 --rows 2 --dead 1 -o "
        "dead");
    must(job_ + " -o out");
  }
  /// The visible files. Of the summary, only the seed is the same in every run.
  [[nodiscard]] Contents contents(const Path& folder) const {
    Contents files;
    for (const auto& entry : std::filesystem::directory_iterator(at(folder))) {
      const std::string name = entry.path().filename();
      if (entry.is_directory()) continue;
      files[name] = name == "summary.json" ? summary(folder)["options"]["seed"].dump() : read(entry.path());
    }
    return files;
  }
  const std::string job_ = "waferfit run s/wafer.csv --samples 1000 --threads 1";
};

TEST_F(Folder, AFailedRunDisplacesNothing) {
  const Contents before = contents("out");
  for (const char* command : {"nominal", "extract", "spatial", "run", "run"}) {
    EXPECT_THAT(refused(fmt::format("waferfit {} dead/wafer.csv -o out", command)), HasSubstr("out/failed-"));
    Contents after = contents("out");
    EXPECT_THAT(after.at("failed-summary.json"), HasSubstr("failure"));
    std::erase_if(after, [](const auto& file) {
      return file.first.starts_with("failed-") && !is_backup_name(file.first);
    });
    EXPECT_TRUE(after == before) << command;
  }
  must(job_ + " -o out");
  EXPECT_FALSE(exists(at("out/failed-devices.csv")));
}

TEST_F(Folder, AFailedRunKeepsItsUsualNamesWhereNothingIsInTheWay) {
  for (int round = 0; round < 2; ++round) std::ignore = refused("waferfit run dead/wafer.csv -o new");
  EXPECT_EQ(csv("new/devices.csv").texts("status").at(0), "dead");
  EXPECT_FALSE(exists(at("new/failed-summary.json")));
}

TEST_F(Folder, TheUsersOwnAndEditedFilesAreKept) {
  write("cards.lib", "my card");
  write("summary.json", "my summary");
  EXPECT_THAT(must(job_ + " -o .").errors, HasSubstr("cards.lib.backup-1"));
  EXPECT_EQ(read("cards.lib.backup-1"), "my card");
  EXPECT_EQ(read("summary.json.backup-1"), "my summary");
  // An edit that keeps the size and the time, and one to a file that the next run does not write.
  must(
      "cp -p cards.lib was && sed -i s/VTO=0/VTO=1/ cards.lib && touch -r was cards.lib && cp cards.lib was");
  must("sed -i s/1000/1001/ summary.json && " + job_ + " -o .");
  EXPECT_EQ(read("cards.lib.backup-2"), read("was"));
  EXPECT_THAT(read("summary.json.backup-2"), HasSubstr("1001"));
  must("waferfit mc out/model.json --samples 100 --write-samples 2 -o mc && echo mine >>mc/samples.csv");
  must("waferfit mc out/model.json --samples 100 -o mc");
  EXPECT_THAT(read("mc/samples.csv.backup-1"), HasSubstr("mine"));
}

TEST_F(Folder, OurOwnFilesAreReplacedWithoutBackupsWhicheverCommandCameBetween) {
  must("waferfit export out/model.json -o out && cp -r out copy");
  for (const char* folder : {"out", "copy"}) {
    must(fmt::format("{0} --seed 2 -o {1} && waferfit export {1}/model.json --runs 5 -o {1}", job_, folder));
    for (const auto& [name, text] : contents(folder)) EXPECT_FALSE(is_backup_name(name)) << name;
  }
}

TEST_F(Folder, AnotherCommandsFilesAreReplacedWithANoticeAndItsModelIsKept) {
  const std::string model = read("out/model.json");
  must("waferfit spatial s/wafer.csv -o out");
  EXPECT_EQ(read("out/model.json.backup-1"), model);
  EXPECT_THAT(warnings("out"), ::testing::ContainsRegex("replaced .*variance.csv.* from 'waferfit run'"));
}

TEST_F(Folder, ResultsAreNotReadAsMoreMeasurements) {
  must(
      "mkdir lab && cp s/wafer.csv lab && cd lab && for k in 1 2; do waferfit run . --samples 1e4 -o .; "
      "done");
  EXPECT_EQ(summary("lab")["counts"]["points"], 2400);
  EXPECT_THAT(warnings("lab"), HasSubstr("own results"));
}

TEST_F(Folder, FilesOfTheFirstReleaseCannotBeProvedUneditedAndAreKept) {
  Json old = summary("out");
  old.erase("files");
  old.erase("checksum");
  write("out/summary.json", format_json(old));
  const std::string statistics = read("out/statistics.csv");
  must(job_ + " --seed 2 -o out");
  EXPECT_EQ(read("out/statistics.csv.backup-1"), statistics);
  EXPECT_FALSE(exists(at("out/devices.csv.backup-1"))) << "it has not changed";
}

TEST_F(Folder, ACommitThatTheFirstReleaseLeftIsFinished) {
  must(
      "mkdir out/.waferfit-new && touch out/.waferfit-new/.committed && mv out/model.json out/.waferfit-new");
  must("waferfit synth --dies 1 --rows 1 -o out");
  EXPECT_TRUE(exists(at("out/model.json")));
}

TEST_F(Folder, ABackupIsNotReadAsMoreMeasurements) {
  must("cp s/wafer.csv s/wafer.csv.backup-1 && waferfit extract s -o fits");
  EXPECT_EQ(summary("fits")["counts"]["points"], 2400);
  EXPECT_THAT(warnings("fits"), HasSubstr("wafer.csv.backup-1"));
}

TEST_F(Folder, StaysTheSameFolderWithItsGroup) {
  const auto status_of = [&](const char* name) {
    struct stat status{};
    EXPECT_EQ(stat(at(name).c_str(), &status), 0);
    return status;
  };
  constexpr gid_t team = 100;
  if (geteuid() == 0) must(fmt::format("chgrp {} out", team));
  must("chmod 2770 out && chmod 660 out/model.json");
  const struct stat before = status_of("out");
  must(job_ + " --seed 2 -o out");
  const struct stat after = status_of("out");
  EXPECT_EQ(std::tie(after.st_ino, after.st_gid, after.st_mode),
            std::tie(before.st_ino, before.st_gid, before.st_mode));
  EXPECT_EQ(status_of("out/model.json").st_gid, before.st_gid);
  EXPECT_EQ(status_of("out/model.json").st_mode & 0777U, 0660U);
}

TEST_F(Folder, AWriteProtectedOneIsRefused) {
  const Contents before = contents("out");
  EXPECT_THAT(refused("chmod a-w out && " + job_ + " --seed 2 -o out"), HasSubstr("write-protected"));
  must("chmod u+w out");
  EXPECT_EQ(contents("out"), before);
}

class Interrupted : public Folder, public ::testing::WithParamInterface<std::tuple<std::string, bool>> {
 protected:
  /// The next run replaces files, keeps an edited one, adds one and removes one.
  void SetUp() override {
    Folder::SetUp();
    must(mc_ + " --write-samples 2 -o before && mkdir before/spice && echo mine >>before/histogram.csv");
    must("cp -r before after && " + next_ + " -o after");
  }
  [[nodiscard]] int run_with_fault(int step) const {
    const auto& [kind, plain_files] = GetParam();
    return shell(fmt::format("rm -rf o && cp -r before o && FAULT_KIND={} FAULT_STEP={} FAULT_PLAIN_FILES={} "
                             "LD_PRELOAD='{}' {} -o o",
                             kind, step, plain_files ? "1" : "", WAFERFIT_FAULT_INJECTOR, next_))
        .status;
  }
  const std::string mc_ = "waferfit mc out/model.json --samples 100 --threads 1 -q";
  const std::string next_ = mc_ + " --seed 2 --write-cards 1";
};

TEST_P(Interrupted, AtEachStepLeavesWholeFilesAndTheNextCommandLeavesOneRun) {
  const Contents before = contents("before");
  const Contents after = contents("after");
  int mixtures = 0;
  int step = 1;
  for (int untroubled = 0; untroubled < 20 && !HasFailure(); ++step) {
    SCOPED_TRACE(step);
    const int status = run_with_fault(step);
    untroubled = status == 0 ? untroubled + 1 : 0;
    const Contents found = contents("o");
    for (const auto& [name, text] : before)
      EXPECT_TRUE(found.contains(name) || !after.contains(name)) << name;
    for (const auto& file : found)
      EXPECT_TRUE(std::ranges::count(before, file) + std::ranges::count(after, file) > 0) << file.first;
    mixtures += found != before && found != after ? 1 : 0;
    // In turn, a command that fails after it has opened the folder, and one that only reads from it.
    std::ignore = refused(step % 2 == 0 ? "waferfit run out/nominal.csv -o o"
                                        : "waferfit mc o/statistics.csv -o elsewhere");
    const Contents settled = contents("o");
    EXPECT_TRUE(settled == (status == 0 ? after : before) || (status > 128 && settled == after)) << status;
    EXPECT_TRUE(step % 2 == 1 || !exists(at("o/.waferfit-commit")));
  }
  EXPECT_GT(step, 50) << "the injector did not see the commit";
  // After one failed call, the command itself takes everything back.
  EXPECT_EQ(mixtures > 0, std::get<0>(GetParam()) != "once");
}

INSTANTIATE_TEST_SUITE_P(, Interrupted,
                         ::testing::Combine(::testing::Values("kill", "full", "once"), ::testing::Bool()),
                         [](const auto& instance) {
                           return std::get<0>(instance.param) +
                                  (std::get<1>(instance.param) ? "_without_links" : "");
                         });

}  // namespace
}  // namespace waferfit::test
