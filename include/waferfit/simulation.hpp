#pragma once

// Monte Carlo on a statistical model. Each function throws Error.

#include <cstdint>
#include <limits>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "waferfit/context.hpp"
#include "waferfit/device_source.hpp"
#include "waferfit/propagation.hpp"

namespace waferfit {

enum class Sampler : int {
  philox,  ///< pseudo-random
  latin_hypercube,
  sobol,     ///< scrambled
  hadamard,  ///< every factor at ±1σ
};

struct SamplingOptions {
  /// By default a million; fewer for monitors, instances and decks, which cost more.
  std::optional<std::uint64_t> samples{};
  std::uint64_t seed = 1;
  Sampler sampler = Sampler::philox;
  double tolerance = 0.03;  ///< the share of σ that verification allows beyond sampling error
};

enum class Verdict : int { pass, fail, untested };

std::string_view name_of(Verdict verdict);

/// The model's σ at one level of the hierarchy, against the measured one at every bias above the noise.
struct LevelVerdict {
  Scope scope = Scope::device;          ///< device for the variation within dies, die for that between them
  Verdict verdict = Verdict::untested;  ///< untested with too few units, unless it fails even so
  std::size_t units = 0;                ///< devices, dies, wafers or lots, of the card that has fewest
  /// A true σ under the first or over the second of these multiples of the model's would have failed 19 times
  /// in 20, on every card. They are 0 and infinite where no error could have been seen.
  double seen_below = 0.0;
  double seen_above = std::numeric_limits<double>::infinity();
};

/// Whether the model gives back the measured currents. The tables "verification" and "checks" say where not.
struct Verification {
  Verdict verdict = Verdict::untested;
  double worst_sigma_error = 0.0;      ///< relative; of all levels together, with the readings' noise
  std::vector<LevelVerdict> levels{};  ///< within dies, and between dies, wafers and lots
  std::size_t biases = 0;              ///< that were compared, over all cards
  /// The largest share by which the devices' own fits miss the mean current. It is allowed for, and no
  /// failure.
  double worst_misfit = 0.0;
};

/// What becomes of devices and dies that lie far beyond the rest. They are listed in either case.
enum class Outliers : int { drop, keep };

/// Of an across-chip effect.
enum class EffectSetting : int {
  on,
  off,
  correlated,    ///< shared within a group
  uncorrelated,  ///< each device's own
  reference,     ///< group 1 matches the scribe-line FET, and sees none of it
};

/// How a model is used, in Monte Carlo and in corners.
struct ModelUse {
  std::map<std::string, EffectSetting> effects{};
  /// `name`; and `card`, `w`, `l`, `m`, `count`, `sign`, and each effect's group.
  std::optional<Table> instances{};
  SimulatorOptions simulator{};
};

enum class Variation : int { all, process, mismatch };

/// NaN for no limit on that side.
struct Limits {
  double low = std::numeric_limits<double>::quiet_NaN();
  double high = std::numeric_limits<double>::quiet_NaN();
};

/// From `quantity`, with `lsl`, `usl` or both.
std::map<std::string, Limits> limits_from(const Table& table);

struct SimulationOptions {
  SamplingOptions sampling{};
  ModelUse use{};
  Variation only = Variation::all;
  std::map<std::string, Limits> limits{};  ///< by output; a part of its name will do, if no other has it
  std::optional<DeviceSource> against{};   ///< measurements to verify the model on
  std::uint64_t samples_to_keep = 0;       ///< the first ones, as the table "samples"
  std::uint64_t cards_to_keep = 0;         ///< their cards; with a sink they go there, as "samples.lib"
  // The devices of `against` are fitted and screened with these, as WaferOptions describes them.
  double floor = 0.0;
  double max_rms = 0.0;
  Outliers outliers = Outliers::drop;
};

struct Simulation : Result {
  std::optional<Verification> verification;
  std::vector<ModelCard> sample_cards;
  /// The decks of the first samples that ngspice failed on, by file name.
  std::map<std::string, std::string> failed_decks;

  struct Details;
  std::shared_ptr<const Details> details;  ///< what the report draws on
};

/// Tables: "statistics", "histogram", "correlation", "correlation_intervals"; "yield" with limits;
/// "rejected", "verification", "checks" and any "outliers" with `against`. A deck also gives "factor_shares",
/// "instance_shares" and, if ngspice fails on any sample, "failed_samples". Those count against the yield.
Simulation simulate(const StatisticalModel& model, const SimulationOptions& options = {},
                    const Context& context = {});

/// The probability beyond each limit, by importance sampling. It takes no instances, measurements or sampler.
/// Tables: "tails", "failing_points".
Result estimate_tails(const StatisticalModel& model, const SimulationOptions& options);

/// σ of each effect, in metres; 0 for none.
struct AcrossChipSizes {
  double vt_matching = 0.0;  ///< the Pelgrom coefficient of one device, in V·m
  double width = 0.0;
  double orientation = 0.0;
  double distance = 0.0;
  double pitch = 0.0;
  double remainder = 0.0;
  /// What the effects move, where that is not the threshold and the size offsets of every card.
  std::vector<std::string> threshold_parameters{};
  std::vector<std::string> width_parameters{};
  std::vector<std::string> length_parameters{};
};

/// Length by orientation, distance and pitch is shared within a group; the others are each device's own.
ModelResult add_across_chip(const StatisticalModel& model, const AcrossChipSizes& sizes);

/// Cards' currents in double precision. `points` has `w`, `l`, `vg`, `vd`; and `vs`, `vb`, `temp`, `m`,
/// `card`. Table: "currents".
Result evaluate_cards(const std::vector<ModelCard>& cards, const Table& points);

std::string html_report(const Simulation& result, const ReportHeading& heading);

}  // namespace waferfit
