#pragma once

// Synthetic wafers with a known truth. They share nothing with `synth`: the currents are the benchmarks'
// plain EKV, and the random numbers the standard library's engine.

#include <array>
#include <functional>
#include <random>

#include "support/harness.hpp"

namespace waferfit::test {

/// Relative shifts of VTO, KP, UCRIT, LAMBDA and GAMMA.
using Shifts = std::array<double, 5>;

/// Of the four usual parameters.
inline Shifts usual(double share) { return {share, share, share, share, 0.0}; }

class Dice {
 public:
  explicit Dice(std::uint64_t seed) : engine_(seed) {}

  double uniform() { return (static_cast<double>(engine_() >> 11U) + 0.5) * 0x1p-53; }
  double normal();
  /// Student's t, scaled to a σ of 1.
  double student(int freedom);

 private:
  std::mt19937_64 engine_;
};

struct PlantedSize {
  double w = 150e-9;
  double l = 60e-9;
  Polarity type = Polarity::nmos;
  Shifts mismatch = usual(0.02);
  double own_die = 0.0;  ///< σ of a die's shift of KP that this size alone has
};

struct Site {
  int wafer;  ///< counted through all lots
  int die;
  int dut;
  double x;  ///< from -1 to 1
  double y;
};

/// 12, 30 or 100 points of gate and drain voltage.
std::vector<Bias> bias_grid(int points);

struct Design {
  int lots = 1;
  int wafers = 1;  ///< of each lot
  int dies = 68;
  int devices = 10;  ///< of each die and size
  Shifts lot{};      ///< σ; the sizes of a polarity share each unit's shift
  Shifts wafer{};
  Shifts die = usual(0.015);
  std::vector<PlantedSize> sizes{{}};
  int tail_freedom = 0;  ///< of Student's t for the mismatch; 0 for normal
  double noise = 0.003;  ///< a share of each reading
  double amperes_of_noise = 0.0;
  std::vector<Bias> biases = bias_grid(30);
  std::function<void(const Site&, Shifts&)> disturb{};
};

/// The card that all devices of a polarity vary about, for any size.
Card planted_card(Polarity type);
double planted_current(const PlantedSize& size, const Shifts& shifts, const Bias& nmos_bias);

Measurements plant(const Design& design, std::uint64_t seed);
/// The model that the design is drawn from, with five currents of each size as its outputs.
StatisticalModel true_model(const Design& design);
/// With the planted cards.
WaferOptions planted_options();
/// In the long form, with a `card` column.
std::string as_csv(const Measurements& measurements);

/// A cell of the table "variance" or the like, by the values of other columns. Throws unless one row matches.
double cell(const Table& table, std::string_view column, const std::map<std::string, std::string>& where);
std::string messages(const Result& result);

}  // namespace waferfit::test
