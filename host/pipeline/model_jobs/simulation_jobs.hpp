#pragma once

// The commands that start from a model.

#include "pipeline/wafer_jobs.hpp"
#include "simulation/across_chip.hpp"

namespace waferfit {

struct ModelOptions {
  std::filesystem::path path;
  SimulatorOptions simulator;
  std::map<std::string, std::string> switches;  ///< of across-chip effects
  std::filesystem::path instances;
};

struct McOptions {
  ModelOptions model;
  MonteCarloOptions sampling;
  bool samples_given = false;  ///< else a slow response gets fewer
  std::filesystem::path limits;
  std::string only = "all";  ///< or "process", or "mismatch"
  WaferOptions against;
  double tolerance = default_tolerance;
  bool high_sigma = false;
  std::uint64_t samples_to_write = 0;
  std::uint64_t cards_to_write = 0;
};

void mc_job(Job& job, McOptions options);

/// For each side of each limit.
void high_sigma_job(Job& job, const StatisticalModel& model, const Response& response,
                    const MonteCarloOptions& sampling);

struct CornerOptions {
  ModelOptions model;
  double sigmas = 3.0;
  std::string n_output;
  std::string p_output;
  std::filesystem::path shares;
  Names user;        ///< "NAME:cor_nmos=3,cor_pmos=-3"
  Names calibrated;  ///< "NAME:OUTPUT=PROBABILITY"
  Names varied;
  Names worst;                ///< "NAME:OUTPUT=high"
  std::uint64_t samples = 0;  ///< for calibration; 0 for the usual number
};

void corners_job(Job& job, const CornerOptions& options);
void export_job(Job& job, const CornerOptions& options, const std::string& format, int runs);

/// What Monte Carlo takes by default: fewer samples where each costs more.
std::uint64_t usual_samples(const Experiment& experiment);

/// Splits at the last '=', since the names of EKV currents hold some. Throws UsageError, which shows `form`.
std::pair<std::string, std::string> split_setting(const std::string& text, std::string_view flag,
                                                  std::string_view form);

}  // namespace waferfit
