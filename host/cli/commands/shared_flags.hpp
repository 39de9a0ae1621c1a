#pragma once

// Groups of flags that several commands have.

#include "cli/commands/nominal_flags.hpp"
#include "cli/shell.hpp"
#include "cli/summaries.hpp"

namespace waferfit::cli {

/// How measurements are read.
struct ReadingFlags {
  Names data;
  Names constants;
  Names columns;
  Names units;
  std::string sweep = "outward";
  std::string retests = "last";
  ReadOptions options;
  std::size_t megabytes = DeviceSource::usual_megabytes;

  /// `data_flag` is "DATA", or the flag that takes the files.
  void add(Command& command, const std::string& data_flag = "DATA");
  [[nodiscard]] DeviceSource resolve(Shell& shell) const;
};

/// Which device model, and which cards of it.
struct CardFlags {
  std::filesystem::path path;
  Names names;
  std::string section;
  std::string device_model;

  void add(Command& command, const std::string& purpose);
  struct Inputs {
    DeviceModelPointer model;  ///< null when none was named
    std::vector<ModelCard> cards;
  };
  [[nodiscard]] Inputs resolve(Shell& shell) const;
};

struct WaferFlags {
  ReadingFlags reading;
  CardFlags cards;
  NominalFlags nominal;
  Names free;
  Names points;
  Names zones;
  std::string outliers = "drop";
  std::string sizes = "together";
  WaferOptions options;

  void add(Command& command, bool propagates);
  struct Inputs {
    WaferOptions options;
    DeviceSource devices;
  };
  [[nodiscard]] Inputs resolve(Shell& shell) const;
};

struct SamplingFlags {
  std::uint64_t samples = 1'000'000;
  std::string sampler = "philox";
  double tolerance = SamplingOptions{}.tolerance;

  void add(Command& command);
  void add_tolerance(Command& command);
  [[nodiscard]] SamplingOptions resolve(const Command& command) const;
};

struct ModelFlags {
  std::filesystem::path path;
  std::filesystem::path instances;
  Names effects;
  SimulatorOptions simulator;

  void add(Command& command, bool with_instances);
  [[nodiscard]] ModelUse resolve(Shell& shell) const;
};

/// --floor, --max-rms and --outliers.
void add_screening_flags(Command& command, double& floor, double& max_rms, std::string& outliers);
Outliers parse_outliers(const std::string& text);
/// For tables of samples, where the default depends on the rows: `retests` stays empty unless it is given.
void add_retests_flag(Command& command, std::string& retests);
std::optional<Retests> parse_retests(const std::string& text);
/// Each is W:L.
std::vector<std::pair<double, double>> parse_sizes(const Names& texts);

void add_zone_flag(Command& command, Names& zones);
std::vector<Zone> parse_zones(const Names& texts);
void add_simulator_flags(Command& command, SimulatorOptions& simulator);
/// The positional MODEL.json.
void add_model_flag(Command& command, std::filesystem::path& model);

}  // namespace waferfit::cli
