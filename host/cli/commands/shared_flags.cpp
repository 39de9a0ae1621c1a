#include "cli/commands/shared_flags.hpp"

#include "model/parameters.hpp"

namespace waferfit::cli {
namespace {

/// With our names in their own spelling.
std::map<std::string, std::string> by_role(const Names& items, std::string_view flag) {
  std::map<std::string, std::string> map;
  for (const auto& [name, value] : assignments(items, flag))
    map[std::string(info(role_named(name, flag)).name)] = value;
  return map;
}

}  // namespace

void WaferFlags::add_reading(Command& command, const std::string& data_flag) {
  command.files(data_flag, data, "Files or folders of measurements");
  if (data_flag == "DATA") command.require();
  command.section("Reading");
  command.list("--set", "vd=1,w=10u", constants, "Constants for columns that the files lack");
  command.list("--column", "die_x=col", columns, "Our name = the file's");
  command.list("--unit", "w=um", units, "The unit of a column's bare numbers");
  command.choice("--sweep", {"outward", "return", "both"}, sweep, "The leg of an out-and-back sweep");
  command.path("--manifest", "FILE", options.read.manifest,
               "A table of files, with each one's wafer, die and size");
  command.number("--compliance", options.read.compliance, 0.0, 1e6,
                 "Amperes at which readings were clipped; found by default");
  command.count("--memory", options.memory_megabytes, 0, 1e7,
                "Megabytes of measurements held before they go to disk");
}

void WaferFlags::add_fitting(Command& command) {
  command.section("Fitting");
  command.path("--card", "FILE", options.card, "SPICE cards to use; skips the nominal extraction");
  command.list("--card-name", "NAMES", options.card_names, "Which of that file's cards");
  command.list("--free", "NAMES", free, "The parameters that vary between devices");
  command.number(
      "--floor", options.fit.floor, 1e-30, 1e6,
      "Amperes under which errors count absolutely; 0.001 of each device's largest current by default");
  command.number("--max-rms", options.fit.max_rms, 0.0, 1e6,
                 "A worse fit is rejected; five times the median by default");
}

void WaferFlags::add_propagation(Command& command) {
  command.section("Propagation");
  command.list("--points", "0.5:0.1,1:1", options.points,
               "VGS:VDS or VGS:VDS:VBS to propagate from; chosen by default");
  add_zone_flag(command, zones);
}

WaferOptions WaferFlags::resolve() const {
  WaferOptions resolved = options;
  resolved.data.assign(data.begin(), data.end());
  resolved.read.constants = by_role(constants, "--set");
  resolved.read.columns = by_role(columns, "--column");
  resolved.read.units = by_role(units, "--unit");
  resolved.read.sweep = sweep == "outward" ? Sweep::outward : (sweep == "return" ? Sweep::back : Sweep::both);
  resolved.fit.free.clear();
  for (const std::string& name : free) resolved.fit.free.push_back(parameter_named(name));
  resolved.zones = parse_zones(zones);
  return resolved;
}

void SamplingFlags::add(Command& command) {
  command.section("Monte Carlo");
  command.count("--samples", options.samples, 2, 1e15,
                "How many; by default fewer for monitors and decks, which cost more");
  command.choice("--sampler", design_names(), sampler,
                 "Pseudo-random, Latin hypercube, scrambled Sobol, or ±1σ");
}

void SamplingFlags::add_tolerance(Command& command) {
  command.number("--tolerance", tolerance, 0.0, 10.0,
                 "The share of σ that verification allows beyond sampling error");
}

MonteCarloOptions SamplingFlags::resolve() const {
  MonteCarloOptions resolved = options;
  resolved.design = static_cast<core::Design>(index_of(design_names(), sampler));
  return resolved;
}

void ModelFlags::add(Command& command, bool with_instances) {
  add_model_flag(command, options.path);
  command.section("Across-chip variation");
  command.list("--effect", "pitch=off", switches,
               "Switches: on, off, correlated, uncorrelated, or reference (group 1 sees none)");
  if (with_instances)
    command.path("--instances", "FILE", options.instances,
                 "A table of name, card, w, l, m, count, sign, and each effect's group");
  add_simulator_flags(command, options.simulator);
}

ModelOptions ModelFlags::resolve() const {
  ModelOptions resolved = options;
  resolved.switches = assignments(switches, "--effect");
  return resolved;
}

void add_zone_flag(Command& command, Names& zones) {
  command.repeated("--zone", "NAME=X0:X1,Y0:Y1", zones, "A region that the pattern may use; repeatable");
}

std::vector<Zone> parse_zones(const Names& texts) {
  std::vector<Zone> zones;
  for (const std::string& text : texts) zones.push_back(parse_zone(text));
  return zones;
}

void add_simulator_flags(Command& command, SimulatorOptions& simulator) {
  command.section("For a response that is an ngspice deck");
  command.text("--ngspice", "PROGRAM", simulator.program, "The simulator");
  command.number("--timeout", simulator.timeout, 1e-3, 1e7, "Seconds that one simulation may take");
}

void add_model_flag(Command& command, std::filesystem::path& model) {
  command.path("MODEL", "FILE", model, "A statistical model, model.json");
  command.require();
}

}  // namespace waferfit::cli
