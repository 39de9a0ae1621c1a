#pragma once

// Synthetic wafers with known truth, in the shape of the one in Qiao's report (docs/references.md).

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "waferfit/context.hpp"
#include "waferfit/device_model.hpp"
#include "waferfit/result.hpp"

namespace waferfit {

struct SynthOptions {
  enum Stripes : int { in_rows, in_columns, none };

  std::uint64_t seed = 1;
  int lots = 1;
  int wafers = 1;  ///< in each lot
  int dies = 68;
  int rows = 48;  ///< of devices in a die
  int columns = 9;
  std::vector<int> geometries{4};  ///< numbers in Qiao's Table 3-1; 4 is 120 nm by 60 nm
  /// One for each polarity, of one device model; none takes the built-in NMOS. The first four of the model's
  /// usual parameters vary.
  std::vector<ModelCard> cards{};
  double supply = 1.0;  ///< the top of a 10 × 10 grid of voltages
  Stripes stripes = in_rows;
  // Multiples of the built-in sizes, which docs/validation.md lists.
  double parabola = 1.0;
  double die_shifts = 1.0;
  double mismatch = 1.0;
  double in_die = 0.0;  ///< a gradient across each die
  int layouts = 1;
  double noise = 0.005;                                  ///< relative, on each reading
  double dead = 0.0;                                     ///< the share of dead devices
  bool one_file = false;                                 ///< for all wafers
  std::vector<std::pair<double, double>> drawn_sizes{};  ///< W and L in metres, in place of `geometries`
  std::vector<std::string> free{};  ///< up to four parameters that vary, in place of the usual
};

/// The built-in EKV cards. The NMOS gives Qiao's sensitivity matrix (eq. 3.19) within 10 %.
ModelCard synthetic_card(Polarity type);

/// Gives the context's sink, which it needs, the text of "cards.lib", "truth.csv", and "wafer.csv" or
/// "wafer01.csv" and so on. Throws Error.
Result synthesise(const SynthOptions& options, const Context& context);

}  // namespace waferfit
