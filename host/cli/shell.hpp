#pragma once

#include "cli/command.hpp"
#include "cli/terminal.hpp"
#include "io/result_writer.hpp"

namespace waferfit::cli {

/// What a command has around its one call to the library: its inputs, its context, its folder and the
/// terminal.
class Shell {
 public:
  Shell(const Command& command, Cluster& cluster);

  [[nodiscard]] Cluster& cluster() const { return cluster_; }
  [[nodiscard]] std::uint64_t seed() const { return command_.shared.seed; }
  [[nodiscard]] bool given(const std::string& flag) const { return command_.given(flag); }
  [[nodiscard]] BackendOptions backend_options() const;

  // Inputs. All are read before the context is asked for. An empty path gives nothing.
  Table table(const std::filesystem::path& path, const Names& expected);
  std::optional<Table> optional_table(const std::filesystem::path& path, const Names& expected);
  DeviceModelPointer device_model(const std::string& name);
  std::vector<ModelCard> cards(const std::filesystem::path& path, const Names& names = {},
                               const DeviceModelPointer& model = {}, const std::string& section = {});
  StatisticalModel model(const std::filesystem::path& path) { return read_model(folder.input(path)); }

  /// Takes the output folder. Every rank must call it.
  Context context();

  /// Records the result, and writes all its tables.
  void write(const Result& result);
  /// The same after its model, whose parameters are shown.
  void write(const ModelResult& result);
  void show(TextTable table) { shown_.push_back(std::move(table)); }
  void show_verdict(const std::optional<Verification>& verification);

  /// Puts the files in place, and prints. Returns false when the user asked for a verification that failed.
  bool finish();

  ResultWriter folder;

 private:
  const Command& command_;
  Cluster& cluster_;
  ProgressLine progress_;
  std::vector<TextTable> shown_;
  bool verification_failed_ = false;
};

}  // namespace waferfit::cli
