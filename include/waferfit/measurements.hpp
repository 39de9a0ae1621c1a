#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "waferfit/card.hpp"

namespace waferfit {

/// A position as a number, and as its file spelt it. The text is empty when there is no position.
struct Coordinate {
  double value = 0.0;
  std::string text{};
};

/// One transistor and all of its points.
struct Device {
  std::string lot;
  std::string wafer;
  Coordinate die_x;
  Coordinate die_y;
  std::string dut;
  std::optional<double> site_x;
  std::optional<double> site_y;
  std::string layout;
  Polarity type = Polarity::nmos;
  double w = 0.0;  ///< metres
  double l = 0.0;
  double m = 1.0;  ///< parallel devices

  /// Never null, and in order of temperature. Devices that were measured alike share it.
  std::shared_ptr<const std::vector<Bias>> bias;
  std::vector<double> id;       ///< amperes into the drain, one a bias
  int invalid_points = 0;       ///< left out: empty, not a number, or overflow
  int clipped_points = 0;       ///< left out: at the instrument's compliance
  std::size_t points_read = 0;  ///< before tidying, which sets the batches of a lot; 0 for all of `id`
  std::string card{};           ///< tells apart devices of one polarity and size, such as threshold flavours
};

/// Which leg of an out-and-back sweep to keep.
enum class Sweep { outward, back, both };

/// Which test counts where something was tested more than once, by the order of files and rows.
enum class Retests { last, first, all };

struct ReadOptions {
  std::map<std::string, std::string> columns{};    ///< our name → the file's
  std::map<std::string, std::string> constants{};  ///< our name → its value, where a file has no such column
  std::map<std::string, std::string> units{};      ///< our name → the unit of its bare numbers, such as "um"
  Sweep sweep = Sweep::outward;
  std::optional<Polarity> type{};    ///< where the files do not say; else from the signs
  std::filesystem::path manifest{};  ///< a table of files, with each one's wafer, die or size
  double compliance = 0.0;           ///< amperes; 0 takes it from the files or the data
  Retests retests = Retests::last;
};

struct Measurements {
  std::vector<Device> devices;  ///< by lot, wafer, die, size and name, whatever the order of the rows
  std::vector<std::string> warnings;
};

/// Reads files and folders in any supported format. Throws Error.
Measurements read_measurements(const std::vector<std::filesystem::path>& paths,
                               const ReadOptions& options = {});

}  // namespace waferfit
