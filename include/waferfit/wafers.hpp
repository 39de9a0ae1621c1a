#pragma once

// From I-V measurements to cards, fits and a verified statistical model. Each function throws Error.

#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "waferfit/context.hpp"
#include "waferfit/device_source.hpp"
#include "waferfit/recipe.hpp"
#include "waferfit/simulation.hpp"
#include "waferfit/statistical_model.hpp"
#include "waferfit/variance.hpp"

namespace waferfit {

/// A bias from the source. A PMOS's may be given as magnitudes.
struct BiasPoint {
  double vgs;
  double vds;
  std::optional<double> vbs{};  ///< by default that of the largest current
};

/// Whether the sizes of a polarity share their process variation and a law of mismatch, where the data
/// agrees.
enum class Sizes : int { together, apart };

struct WaferOptions {
  DeviceModelPointer device_model{};  ///< by default that of `cards`, or else EKV
  std::vector<ModelCard> cards{};     ///< with any, no nominal card is fitted, unless they are re-centred
  /// The parameters that vary between devices. By default the model's usual ones, less those that a card's
  /// data cannot tell. {"auto"} also frees those that are seen to vary.
  std::vector<std::string> free{};
  double floor = 0.0;               ///< amperes; 0 takes a thousandth of each device's largest current
  double max_rms = 0.0;             ///< 0 takes five times the card's median rms, kept between 0.05 and 0.3
  std::vector<BiasPoint> points{};  ///< where currents are propagated and verified; by default chosen
  std::vector<Zone> zones{};
  Outliers outliers = Outliers::drop;
  Sizes sizes = Sizes::together;
  CardOptions nominal{};
};

/// The card of one polarity and drawn size.
struct FittedCard {
  ModelCard card;
  std::size_t devices = 0;                                ///< of that polarity and size
  std::size_t points = 0;                                 ///< of the typical curve that it was fitted to
  double rms = std::numeric_limits<double>::quiet_NaN();  ///< on that curve
  ParameterList fitted{};                                 ///< the rest were held
  std::vector<std::string> warnings{};
  std::string scalable_name{};  ///< what a netlist calls the scalable card that this is one size of, if any
};

struct WaferResult : Result {
  std::vector<FittedCard> cards;          ///< in order of polarity and size
  std::vector<ModelCard> scalable_cards;  ///< one for each polarity and bin, if they were asked for
  /// Over the usable devices; NaN without fits.
  double median_rms = std::numeric_limits<double>::quiet_NaN();
  StatisticalModel model;  ///< without cards where none was made
  std::optional<Verification> verification;
  /// Why there is no usable answer; empty when there is one. The tables and diagnostics then say more.
  std::string failure;

  struct Details;
  std::shared_ptr<const Details> details;  ///< what the report draws on
};

/// What was understood of the devices, without any fit. Tables: "files", "wafers", "ranges".
Result inspect_devices(const DeviceSource& devices, const WaferOptions& options = {},
                       const Context& context = {});

/// A card for each polarity and size. Tables: "rejected", "nominal", "card_figures", "card_checks", and
/// "card_parameters" for cards that were fitted by stages.
WaferResult fit_cards(const DeviceSource& devices, const WaferOptions& options = {},
                      const Context& context = {});

/// The cards, and a fit of every device. Tables: "devices", "nominal", and "outliers" if there are any.
WaferResult extract_devices(const DeviceSource& devices, const WaferOptions& options = {},
                            const Context& context = {});

/// The statistical model by backward propagation from a few currents a device, without fitting each.
/// Tables: "rejected", "nominal", "dies", "sensitivity", "variance", "patterns", "cost", and "pelgrom" with
/// two sizes.
WaferResult propagate_wafers(const DeviceSource& devices, const WaferOptions& options = {},
                             const Context& context = {});

/// The main job: the fits, the model made from them, and its check by Monte Carlo. Tables: those of
/// extract_devices and propagate_wafers, "comparison", and those of simulate with `against`.
WaferResult analyse_wafers(const DeviceSource& devices, const WaferOptions& options = {},
                           const SamplingOptions& sampling = {}, const Context& context = {});

/// Ranks parameters, and compares ways to choose `point_count` biases; 0 takes the usual number.
/// Tables: "rejected", "parameters", "points", "point_errors".
Result select_points_and_parameters(const DeviceSource& devices, const WaferOptions& options = {},
                                    std::size_t point_count = 0, const Context& context = {});

/// One HTML page that works offline, for the result of analyse_wafers or fit_cards.
std::string html_report(const WaferResult& result, const ReportHeading& heading);

}  // namespace waferfit
