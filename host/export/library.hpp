#pragma once

// SPICE libraries of a statistical model.

#include <array>

#include "simulation/corner_space.hpp"
#include "simulation/sections.hpp"

namespace waferfit {

struct LibraryContents {
  const StatisticalModel& model;
  const CornerSpace& space;
  std::vector<Corner> corners;
  Names provenance;  ///< lines for each file's header
  std::uint64_t seed = 1;
  int runs = 200;  ///< of the deck's Monte Carlo loop
  SimulatorOptions simulator{};
};

/// By file name.
using ExportedFiles = std::map<std::string, std::string>;

/// In the order of Simulator.
inline Names simulator_names() { return {"ngspice", "xyce", "hspice", "spectre"}; }

/// Cards as subcircuits; other models as `.param`s.
ExportedFiles export_ngspice(const LibraryContents& contents, Notices& notices);

/// For the others: native cards, with the simulator's own statistics.
ExportedFiles export_native(const LibraryContents& contents, Simulator simulator);

// What the writers share.

std::string library_header(const LibraryContents& contents, const Names& notes, std::string_view mark = "*");

/// " + 0.5*x" or " - 0.5*x"; nothing for a coefficient of 0.
std::string plus_times(double coefficient, std::string_view factor);

/// The parameter's shift at a corner, for the instance parameters w, l, m and acv_sign; it starts with a
/// sign, or is empty. The section "user" takes its corner parameters from `.param`s of the same names.
std::string corner_shift(const LibraryContents& contents, const Corner& corner, Index parameter,
                         std::string_view area = "(w*l*m)");

/// The corners, and then "user".
std::vector<Corner> library_corners(const LibraryContents& contents);

/// A card's values as the expressions of a subcircuit.
Names value_texts(const ModelCard& card);

/// The size that a card's subcircuit has by default.
std::pair<double, double> default_size(const StatisticalModel& model, int card);

}  // namespace waferfit
