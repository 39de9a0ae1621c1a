#pragma once

// What every command that writes a folder shares: the back end, the ranks, the outputs and the summary.

#include <functional>
#include <map>
#include <optional>

#include "backend/cluster.hpp"
#include "backend/engines.hpp"
#include "io/output_folder.hpp"
#include "io/work_folder.hpp"
#include "support/fail.hpp"
#include "support/process.hpp"
#include "support/stopwatch.hpp"

namespace waferfit {

struct JobSettings {
  std::string command;
  std::filesystem::path output;  ///< empty for a job that writes nothing
  BackendOptions backend{};
  std::uint64_t seed = 1;
  bool resume = false;
  std::map<std::string, std::string> options{};  ///< by flag, for the summary and the fingerprint
  /// Told what is being done and what share of it is done.
  std::function<void(std::string_view, double)> progress{};
};

/// Rows of cells, which the terminal aligns.
using TextTable = std::vector<Names>;

class Job {
 public:
  Job(JobSettings settings, Cluster& cluster);
  Job(const Job&) = delete;
  Job& operator=(const Job&) = delete;
  ~Job();

  [[nodiscard]] const JobSettings& settings() const { return settings_; }
  [[nodiscard]] Cluster& cluster() const { return cluster_; }
  /// With this rank's own GPU.
  [[nodiscard]] BackendOptions backend_options() const;
  /// Opened at first use.
  Engine& engine();

  /// Inputs are never overwritten, and all must be named before anything is written.
  std::filesystem::path input(const std::filesystem::path& path);
  /// Takes the output folder, so that a run that cannot write fails before it starts.
  void open();
  /// The same, with a folder for work in progress. Every rank must call it.
  const WorkFolder& open_work();

  /// Adds to the file. On ranks other than the first it does nothing.
  void write(const std::string& name, std::string_view text);
  /// Writes summary.json, and puts all files in place.
  void finish();
  [[nodiscard]] std::vector<std::filesystem::path> written() const;

  /// Books the time since the last call, or since the start, to this stage.
  void lap(const std::string& stage);
  void progress(std::string_view what, double share) const;

  /// What the results were made from, without paths or times, so that the same run gives the same bytes.
  [[nodiscard]] std::map<std::string, std::string> provenance() const;
  /// Such as "cpu (avx2)", and why; empty when no back end was used.
  [[nodiscard]] std::string backend_line() const;
  [[nodiscard]] double seconds() const { return total_.seconds(); }

  Notices warnings;
  /// About folders and ranks. They join the warnings at the end, and so leave no trace in the report.
  Notices circumstances;
  std::map<std::string, std::size_t> counts;
  std::map<std::string, double> timings;
  std::map<std::string, std::string> results;    ///< words for summary.json, such as the verdict
  std::map<std::string, std::string> inherited;  ///< the provenance of a model that this job builds on
  std::vector<TextTable> terminal;
  /// Not empty when the run failed although what it wrote is worth keeping.
  std::string failure;
  bool verification_failed = false;

 private:
  [[nodiscard]] std::string fingerprint() const;

  JobSettings settings_;
  Cluster& cluster_;
  std::optional<Backend> backend_;
  std::vector<std::filesystem::path> inputs_;
  std::optional<OutputFolder> folder_;
  Names outputs_;
  std::optional<TemporaryFolder> scratch_;  // stands in for the output folder where there is none
  std::optional<WorkFolder> work_;
  Stopwatch total_;
  Stopwatch stage_;
};

/// "4.2 %", or "-" for NaN.
std::string percent(double share, int decimals = 1);

}  // namespace waferfit
