#include "support/harness.hpp"

namespace waferfit::test {
namespace {

class Package : public InFolder {
 protected:
  void SetUp() override {
    must("waferfit synth " + small_wafer + " -o s && cp -r \"$SOURCE/examples/library\" project");
  }

  const std::string build_ = program.parent_path().parent_path();
};

TEST_F(Package, TheDebRunsTheMainJobAndServesFindPackage) {
  must(
      fmt::format("cpack --config '{}/CPackConfig.cmake' -B packages && dpkg-deb -x packages/*.deb root && "
                  "tar -tf packages/*.tar.gz | grep bin/waferfit",
                  build_));
  must("root/usr/bin/waferfit run s/wafer.csv --strict -o packaged && waferfit run s/wafer.csv -o built");
  expect_same_results("packaged", "built");
  // The same back ends, from its own plug-ins.
  EXPECT_EQ(must("root/usr/bin/waferfit info | sed 's|/[^ ]*||g'").output,
            must("waferfit info | sed 's|/[^ ]*||g'").output);
  EXPECT_THAT(must("ldd root/usr/bin/waferfit").output, Not(HasSubstr(build_)));

  must(
      "cmake -S project -B project/build -G Ninja -DCMAKE_PREFIX_PATH=$PWD/root/usr && cmake --build "
      "project/build");
  EXPECT_THAT(must("project/build/wafer_job s/wafer.csv called").output,
              HasSubstr("960 of 960 devices ok, verified"));
  // The injector kills at the first call that would change a folder.
  EXPECT_THAT(
      must(fmt::format("TMPDIR=/nowhere FAULT_KIND=kill FAULT_STEP=1 LD_PRELOAD='{}' project/build/in_memory",
                       WAFERFIT_FAULT_INJECTOR))
          .output,
      AllOf(HasSubstr("verification: pass"), HasSubstr("ss_functional"),
            HasSubstr(".subckt nmos_w500n_l100n")));
}

TEST_F(Package, TheApiPagesCodeBuildsAndRuns) {
  must(fmt::format(R"(cmake --install '{}' --prefix "$PWD/root" && ln -s s wafer
    sed -n '/^```cpp$/,/^```$/{{/^```/!p}}' "$SOURCE/docs/api.md" >project/in_memory.cpp
    cmake -S project -B page -G Ninja -DCMAKE_PREFIX_PATH="$PWD/root" && cmake --build page --target in_memory)",
                   build_));
  EXPECT_THAT(must("page/in_memory").output, HasSubstr(".subckt nmos_w120n_l60n"));
}

TEST_F(Package, AProgramOfTheFirstReleaseBuildsAndRunsFromAnInstalledCopy) {
  must(fmt::format(R"(cmake --install '{}' --prefix "$PWD/root"
    cmake -S "$SOURCE/tests/fixtures/release_0_1" -B old -G Ninja -DCMAKE_PREFIX_PATH="$PWD/root" && cmake --build old)",
                   build_));
  EXPECT_EQ(must("old/first_release s/wafer.csv s/cards.lib called").output, "all as released\n");
}

// It compiles the whole library again, which takes minutes even without optimising.
TEST_F(Package, AProjectFetchesItByGitUrl) {
  // A repository of the working tree, so that uncommitted changes are tested too.
  must(R"(mkdir origin && cp -r "$SOURCE"/{CMakeLists.txt,cmake,include,kernels,host} origin
          git -C origin init -q -b main && git -C origin add . && git -C origin -c user.name=test -c user.email=test@example.invalid commit -qm copy
          cmake -S project -B project/build -G Ninja -DWAFERFIT_GIT_URL=file://$PWD/origin -DWAFERFIT_CUDA=OFF -DWAFERFIT_MPI=OFF -DCMAKE_BUILD_TYPE=Debug -DCMAKE_CXX_FLAGS_DEBUG=
          cmake --build project/build --target wafer_job in_memory --parallel $(nproc))",
       1800.0);
  // This build has the library's assertions on.
  EXPECT_THAT(must("project/build/in_memory").output, HasSubstr("verification: pass"));
  EXPECT_THAT(must("project/build/wafer_job s/wafer.csv called").output,
              HasSubstr("960 of 960 devices ok, verified"));
}

}  // namespace
}  // namespace waferfit::test
