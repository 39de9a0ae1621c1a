#pragma once

// Groups of flags that several commands have.

#include "cli/command.hpp"
#include "pipeline/model_jobs/simulation_jobs.hpp"

namespace waferfit::cli {

struct WaferFlags {
  Names data;
  Names constants;
  Names columns;
  Names units;
  std::string sweep = "outward";
  Names free{"VTO", "KP", "UCRIT", "LAMBDA"};
  Names zones;
  WaferOptions options;

  /// How files are read. `data_flag` is "DATA", or the flag that takes the files.
  void add_reading(Command& command, const std::string& data_flag = "DATA");
  void add_fitting(Command& command);
  void add_propagation(Command& command);

  [[nodiscard]] WaferOptions resolve() const;
};

struct SamplingFlags {
  MonteCarloOptions options;
  std::string sampler = "philox";
  double tolerance = default_tolerance;

  void add(Command& command);
  void add_tolerance(Command& command);
  [[nodiscard]] MonteCarloOptions resolve() const;
};

struct ModelFlags {
  ModelOptions options;
  Names switches;

  void add(Command& command, bool with_instances);
  [[nodiscard]] ModelOptions resolve() const;
};

void add_zone_flag(Command& command, Names& zones);
std::vector<Zone> parse_zones(const Names& texts);

void add_simulator_flags(Command& command, SimulatorOptions& simulator);

/// The positional MODEL.json.
void add_model_flag(Command& command, std::filesystem::path& model);

}  // namespace waferfit::cli
