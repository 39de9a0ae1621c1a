#pragma once

// Fixed, user, calibrated and worst-case corners, and SPICE libraries with them. Each function throws Error.

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "waferfit/simulation.hpp"

namespace waferfit {

/// By name, such as "cor_nmos". They are in σ, and positive is fast.
using CornerSettings = std::map<std::string, double>;

struct UserCorner {
  std::string name;
  CornerSettings settings;
};

/// Where an output equals its Monte Carlo quantile.
struct CalibratedCorner {
  std::string name;
  std::string output;
  double probability;
};

struct WorstCorner {
  std::string name;
  std::string output;
  bool highest;
};

struct CornerOptions {
  ModelUse use{};
  double sigmas = 3.0;  ///< how far the fixed and worst-case corners lie
  /// The outputs that stand for the speed of NMOS and of PMOS, with a leading '-' where less is faster. A
  /// model of cards needs none: it takes their Idsat.
  std::string n_output{};
  std::string p_output{};
  std::optional<Table> shares{};  ///< `corner`, `parameter`, `share`; for the parameters that it names
  std::vector<UserCorner> user{};
  std::vector<CalibratedCorner> calibrated{};
  std::vector<WorstCorner> worst{};
  std::vector<std::string> varied{};       ///< the corner parameters that calibration sweeps; by default all
  std::optional<std::uint64_t> samples{};  ///< for that calibration
  std::uint64_t seed = 1;                  ///< of that, and of an exported deck
  /// What model_of_circuit made of the same model. Its outputs then take the place of the model's own.
  std::optional<StatisticalModel> circuit{};
};

struct Corners : Result {
  double np_correlation = 0.0;  ///< of the two speeds under process variation; NaN without both

  struct Details;
  std::shared_ptr<const Details> details;  ///< what the report and the libraries draw on
};

/// Tables: "corners", "corner_settings", "corner_parameters"; "instances" with any.
Corners find_corners(const StatisticalModel& model, const CornerOptions& options = {},
                     const Context& context = {});

std::string html_report(const Corners& result, const ReportHeading& heading);

}  // namespace waferfit
