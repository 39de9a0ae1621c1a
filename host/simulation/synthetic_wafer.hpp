#pragma once

// A synthetic wafer shaped like that of Qiao's report, whose own data was never published.

#include <cstdint>
#include <functional>

#include "support/strings.hpp"
#include "waferfit/card.hpp"

namespace waferfit {

struct SynthOptions {
  enum Stripes : int { in_rows, in_columns, none };

  std::uint64_t seed = 1;
  int lots = 1;
  int wafers = 1;  ///< in each lot
  int dies = 68;
  int rows = 48;  ///< of devices in a die
  int columns = 9;
  std::vector<int> geometries{4};  ///< numbers in the report's Table 3-1; 4 is 120 nm by 60 nm
  std::vector<Card> cards{};       ///< none takes the built-in NMOS
  double supply = 1.0;             ///< the top of a 10 × 10 grid of voltages
  Stripes stripes = in_rows;

  // Multiples of the built-in sizes, which docs/validation.md lists.
  double parabola = 1.0;
  double die_shifts = 1.0;
  double mismatch = 1.0;
  double in_die = 0.0;  ///< a gradient across each die
  int layouts = 1;

  double noise = 0.005;  ///< relative, on each reading
  double dead = 0.0;     ///< the share of dead devices
};

/// The built-in cards. The NMOS gives the report's sensitivity matrix within 10 %.
Card synthetic_card(Polarity type);

/// One card for each polarity and geometry, in the order in which devices are written.
std::vector<Card> synthetic_cards(const SynthOptions& options);

/// Gives `write(wafer, measurements, truth)` CSV rows, a die at a time. Wafers count from 0 through all lots.
void synthesise(const SynthOptions& options,
                const std::function<void(int, const std::string&, const std::string&)>& write);

std::string synthetic_header(const SynthOptions& options);
std::string synthetic_truth_header();

}  // namespace waferfit
