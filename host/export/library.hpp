#pragma once

// SPICE libraries of a statistical model: what their writers share.

#include "export/syntax.hpp"
#include "simulation/details.hpp"

namespace waferfit {

/// All sections define the same things, and differ in their corner and in how their switches start.
struct LibrarySection {
  std::string name;
  Corner corner;
  bool process = false;
  bool mismatch = false;

  [[nodiscard]] bool holds(Scope scope) const { return is_process(scope) ? process : mismatch; }
};

struct LibraryContents {
  LibraryContents(const CornerSet& corners, Simulator format);

  /// Patterns are normal factors here, except for cards in ngspice.
  StatisticalModel model;
  const CornerSpace& space;
  LibrarySyntax syntax;
  std::vector<LibrarySection> sections;
  Names subcircuits;  ///< one a card
  /// Starts the names of top-level parameters, so that two libraries in one circuit share no draw.
  std::string prefix;
  /// The library then draws nothing. Its user sets every draw, and process_input for each parameter.
  bool driven = false;

  Names provenance;  ///< lines for each file's header
  std::uint64_t seed = 1;
  int runs = 200;  ///< of the deck's Monte Carlo loop
  SimulatorOptions simulator{};

  /// Of a factor: the chip's draw, or that of layout group 1, or an instance's own.
  [[nodiscard]] std::string draw(std::size_t factor) const;
  /// Of a layout effect's factor in group 2.
  [[nodiscard]] std::string second_draw(std::size_t factor) const { return draw(factor) + "_2"; }
  /// The parameter's value under process variation alone.
  [[nodiscard]] std::string process_input(Index parameter) const;
};

/// By file name.
using ExportedFiles = std::map<std::string, std::string>;

/// Its draw depends on the instance's group.
inline bool is_grouped(const Factor& factor) {
  return factor.scope == Scope::layout && !factor.effect.empty();
}
/// As an instance's parameter, and in the switch acv_NAME.
std::string effect_name(const std::string& effect);

std::string library_header(const LibraryContents& contents, const Names& notes);

/// " + 0.5*x" or " - 0.5*x"; nothing for a coefficient of 0.
std::string plus_times(double coefficient, std::string_view factor);

/// What a section has at its top level: switches, corner parameters, and the draws of the whole chip.
std::string chip_definitions(const LibraryContents& contents, const LibrarySection& section);

/// The parameter's value without mismatch, for an instance with the parameter acv_sign and this area.
std::string chip_value(const LibraryContents& contents, const LibrarySection& section, Index parameter,
                       std::string_view area);

/// `draw` with the factor's switches, and scaled to `area` unless that is empty.
std::string mismatch_term(const Factor& factor, const std::string& draw, std::string_view area);

/// A pattern's shift of the parameter at the site that a uniform draw picks.
std::string staircase(const Pattern& pattern, Index parameter, std::string_view uniform);

/// Metres for each unit of a length `l`, which `.option scale` may have in micrometres.
std::string unit_of_length(std::string_view l);

/// The size that a card's subcircuit has by default.
std::pair<double, double> default_size(const StatisticalModel& model, int card);

}  // namespace waferfit
