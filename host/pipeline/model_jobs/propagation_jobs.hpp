#pragma once

// The commands that make a model from process-monitor statistics or simulated runs.

#include "pipeline/job.hpp"
#include "propagation/covariance_fit.hpp"
#include "propagation/hidden_common.hpp"

namespace waferfit {

struct BpvOptions {
  // The response: one of these four.
  std::filesystem::path sensitivity;
  std::filesystem::path card;  ///< with `monitors`
  std::filesystem::path deck;
  std::filesystem::path model;
  std::filesystem::path monitors;
  Names parameters;
  SimulatorOptions simulator;

  std::filesystem::path sigma;
  std::filesystem::path correlation;
  std::filesystem::path data;
  TargetSources targets;  ///< without its tables

  Strategy strategy = Strategy::independent;
  Names groups;  ///< "a,b,c" for each block, or "a:b" for each pair
  std::map<std::string, std::string> known;
  bool quadratic = false;
  std::size_t choose = 0;
};

void bpv_job(Job& job, const BpvOptions& options);

/// `samples` has a column for p and one for n, and may have no rows.
void common_job(Job& job, const CommonProblem& problem, const Matrix& samples);

void tracking_job(Job& job, const std::filesystem::path& devices, const std::filesystem::path& pairs,
                  const std::filesystem::path& card);

void doe_job(Job& job, const std::filesystem::path& path, bool quadratic);

struct RsmOptions {
  std::filesystem::path runs;
  std::filesystem::path factors;
  std::filesystem::path correlation;
  Names outputs;
};

void rsm_job(Job& job, const RsmOptions& options);

/// model.json and covariance.csv, and each parameter's σ for the terminal.
void write_model(Job& job, StatisticalModel& model);

}  // namespace waferfit
