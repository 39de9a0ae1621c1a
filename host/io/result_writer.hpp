#pragma once

// The folder of one run: what went into it, the results' files, and summary.json.

#include "io/output_folder.hpp"
#include "support/stopwatch.hpp"
#include "waferfit/context.hpp"
#include "waferfit/wafers.hpp"

namespace waferfit {

class ResultWriter {
 public:
  struct Settings {
    std::string command;
    std::filesystem::path output;                  ///< empty for a run that writes nothing
    std::map<std::string, std::string> options{};  ///< as the user's shell names them
    int ranks = 1;
    bool leader = true;  ///< other ranks write nothing
    bool wait_for_folder = false;
    /// Puts the options that a message names into the user's own terms; by default they stay as they are.
    std::function<std::string(std::string_view)> spell{};
  };

  explicit ResultWriter(Settings settings) : settings_(std::move(settings)) {}

  [[nodiscard]] const Settings& settings() const { return settings_; }

  /// Inputs are never overwritten, and all must be named before the folder is opened.
  std::filesystem::path input(const std::filesystem::path& path);
  /// Of a file that an input needs: it is never replaced either, but is not listed.
  void protect(const std::filesystem::path& path) { protected_.push_back(path); }
  [[nodiscard]] const std::vector<std::filesystem::path>& inputs() const { return inputs_; }
  /// Takes the folder, so that a run that cannot write fails before it starts.
  void open();
  /// Opens it, and gives a context whose large tables and checkpoints go with it. `identity` stands for the
  /// options; the inputs are added.
  Context context(std::string identity, bool resume);

  void warn(const Diagnostics& diagnostics);
  /// Its diagnostics, counts, timings and back end.
  void record(const Result& result);

  /// Adds to the file.
  void write(const std::string& name, std::string_view text);
  /// As NAME.csv.
  void write_tables(std::span<const NamedTable> tables);
  /// model.json, which says what this run made it from.
  void write_model(StatisticalModel model);
  /// Records the result, and writes its tables, cards and model.
  void write_wafer_result(const WaferResult& result);
  template <class Reported>
  void write_report(const Reported& result) {
    lap("write");
    write("report.html", html_report(result, {provenance(), warnings}));
    lap("report");
  }

  /// Writes summary.json, and puts all files in place.
  void finish();
  /// Their names, once that is done.
  [[nodiscard]] const Names& written() const { return written_; }

  Notices warnings;
  /// About folders and ranks. They join the warnings at the end, and so leave no trace in the report.
  Notices circumstances;
  Result totals;                             ///< without tables
  std::map<std::string, std::string> notes;  ///< words for summary.json, such as the verdict
  /// Not empty when the run failed although what it wrote is worth keeping.
  std::string failure;

 private:
  /// What the results were made from, without paths or times, so that the same run gives the same bytes.
  [[nodiscard]] std::map<std::string, std::string> provenance() const;
  [[nodiscard]] std::string spelt(const std::string& message) const;
  void lap(const std::string& stage) { totals.timings[stage] += stage_.lap(); }

  Settings settings_;
  std::vector<std::filesystem::path> inputs_;
  std::vector<std::filesystem::path> protected_;  // the inputs too
  std::optional<OutputFolder> folder_;
  Names written_;
  Stopwatch total_;
  Stopwatch stage_;
};

}  // namespace waferfit
