#pragma once

// What a user can say of how nominal cards are fitted. docs/cards.md explains the method.

#include <filesystem>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "waferfit/card.hpp"

namespace waferfit {

/// Some of the measured points. Voltages are from the source and have an NMOS's signs, also for a PMOS.
struct PointRegion {
  static constexpr Extent any{-std::numeric_limits<double>::infinity(),
                              std::numeric_limits<double>::infinity()};
  Extent vgs = any;
  Extent vds = any;
  Extent vbs = any;
  Extent temp = any;  ///< °C
  Extent w = any;     ///< metres
  Extent l = any;
};

/// Changes to the way in which a device model is fitted. What it does not mention stays as it is.
struct Recipe {
  struct Setting {
    std::string parameter;
    std::optional<Polarity> type{};  ///< nothing for both
    std::optional<double> start{};   ///< also what the fit is pulled towards
    std::optional<double> low{};
    std::optional<double> high{};
    std::optional<double> spread{};  ///< how far from the start a value is still usual
    bool hold = false;
    std::string place = "the recipe";  ///< to start a message with
  };
  struct Stage {
    std::string name;
    std::vector<std::string> free;
    PointRegion region{};
    std::string place = "the recipe";
  };
  std::vector<Setting> settings{};  ///< of two for one parameter, that for a polarity wins
  std::vector<Stage> stages{};      ///< with any, they replace the model's own
};

/// From a TOML file. Throws Error.
Recipe read_recipe(const std::filesystem::path& path);

/// A gate's capacitance against its voltage, which reaches accumulation or strong inversion.
struct CapacitanceCurve {
  std::string name;                ///< for messages
  std::optional<Polarity> type{};  ///< nothing when it serves both
  double area = 0.0;               ///< m², of all parallel devices
  std::vector<double> volts{};
  std::vector<double> farads{};
};

/// From an IC-CAP MDM file, or a table with the columns vg, c, w and l, and perhaps m and type. Throws Error.
CapacitanceCurve read_capacitance_curve(const std::filesystem::path& path);

/// The thickness of silicon dioxide, in metres, that has the capacitance to which the curve tends. Throws
/// Error.
double oxide_thickness_of(const CapacitanceCurve& curve);

/// How nominal cards are made.
struct CardOptions {
  bool scalable = false;  ///< one card for all sizes of a polarity
  /// Metres. A scalable card is split into bins at these sizes.
  std::vector<double> length_bins{};
  std::vector<double> width_bins{};
  /// Moves the given cards onto the measurements. By default fit_cards does so for any model but EKV, and
  /// every analysis does with `scalable` or a recipe.
  std::optional<bool> recentre{};
  std::optional<Recipe> recipe{};
  double oxide_thickness = 0.0;  ///< metres; 0 takes it from `capacitances`, or else assumes it
  std::vector<CapacitanceCurve> capacitances{};
};

}  // namespace waferfit
