#pragma once

// What most tests need: a scratch folder, the program, its tables, and the shared data.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <filesystem>
#include <map>

#include "devices/ekv/parameters.hpp"
#include "io/json.hpp"
#include "io/text.hpp"
#include "model/model_algebra.hpp"
#include "support/files.hpp"
#include "support/process.hpp"
#include "support/statistics.hpp"
#include "table/table_reader.hpp"
#include "waferfit/waferfit.hpp"

namespace waferfit::test {

using Path = std::filesystem::path;
using ::testing::AllOf;
using ::testing::DoubleNear;
using ::testing::HasSubstr;
using ::testing::Not;
using ::testing::Pointwise;

inline const Path source_folder = WAFERFIT_SOURCE_DIR;
inline const Path program = WAFERFIT_PROGRAM;

/// WAFERFIT_TEST_DATA, or ../shared.
Path shared_folder();

/// Skips the test without the shared data; with CI=true, fails it.
#define REQUIRE_SHARED_DATA()                                                          \
  if (!std::filesystem::is_directory(shared_folder() / "measured")) {                  \
    ASSERT_FALSE(in_ci()) << shared_folder() << " is missing; set WAFERFIT_TEST_DATA"; \
    GTEST_SKIP() << shared_folder() << " is missing; set WAFERFIT_TEST_DATA";          \
  }

bool in_ci();

inline bool has_mpi() { return exists(program.parent_path() / "../lib/waferfit/libwaferfit_mpi.so"); }
/// The start of a command that runs on this machine alone.
inline std::string on_ranks(int ranks) {
  return fmt::format(
      "mpirun --allow-run-as-root --oversubscribe --bind-to none --mca pml ob1 --mca btl self,vader "
      "--mca oob_tcp_if_include lo -n {} ",
      ranks);
}

/// A table that was written, by column name.
class Csv {
 public:
  explicit Csv(const Path& path);

  using Filter = std::map<std::string, std::string>;

  [[nodiscard]] std::size_t rows() const { return table_.rows(); }
  [[nodiscard]] const Names& names() const { return names_; }
  [[nodiscard]] Names texts(std::string_view column, const Filter& where = {}) const;
  [[nodiscard]] std::vector<double> numbers(std::string_view column, const Filter& where = {}) const;
  /// Throws unless exactly one row matches.
  [[nodiscard]] double number(std::string_view column, const Filter& where = {}) const;

 private:
  static bool matches(const TableReader& table, std::size_t row, const Filter& where);
  Table table_;
  Names names_ = table_.names();
};

/// Tests run commands in a folder of their own.
class InFolder : public ::testing::Test {
 protected:
  [[nodiscard]] Path at(const Path& name) const { return folder_.path() / name; }
  /// Returns the path. Makes folders on the way.
  Path write(const Path& name, std::string_view text) const;
  [[nodiscard]] std::string read(const Path& name) const;
  [[nodiscard]] Csv csv(const Path& name) const { return Csv(at(name)); }
  [[nodiscard]] Json summary(const Path& output) const { return read_json(at(output) / "summary.json"); }
  /// All warnings, one a line.
  [[nodiscard]] std::string warnings(const Path& output) const {
    return join(summary(output)["warnings"].get<Names>(), "\n");
  }

  /// Through bash, with the program on the PATH, and $SOURCE and $SHARED set.
  [[nodiscard]] ProcessResult shell(const std::string& script, double timeout = 600.0) const;
  /// Throws, with what the script printed, unless it succeeds.
  ProcessResult must(const std::string& script, double timeout = 600.0) const;
  /// Expects the exit status, and returns the messages.
  [[nodiscard]] std::string refused(const std::string& script, int status = 1) const;

  /// Every file but the summary, which has the timings.
  void expect_same_results(const Path& first, const Path& second) const;

 private:
  TemporaryFolder folder_;
};

/// The message of the Error that `work` throws, or a text that says that it threw none.
std::string error_of(const std::function<void()>& work);

/// The cards of the EKV reference currents, by name.
std::map<std::string, ModelCard> reference_cards();

/// That of the synthetic wafer: 120 nm by 60 nm.
ModelCard smallest_synthetic_card();

/// Prints a figure that docs/validation.md quotes.
template <class... Arguments>
void figure(fmt::format_string<Arguments...> format, Arguments&&... arguments) {
  fmt::print("figure: {}\n", fmt::format(format, std::forward<Arguments>(arguments)...));
}

inline const Names default_free{"VTO", "KP", "UCRIT", "LAMBDA"};

/// What the thin-film wafers' files leave out.
inline const std::string tft_flags =
    "--column wafer=wafer_id,dut=name,die_x=col,die_y=row --set vd=1,w=10u,l=1u";

/// A small striped wafer, for `synth`.
inline const std::string small_wafer = "--dies 40 --rows 6 --columns 4";

}  // namespace waferfit::test
