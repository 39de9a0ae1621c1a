#pragma once

// SPICE libraries of a statistical model.

#include <array>
#include <filesystem>

#include "simulation/corners.hpp"

namespace waferfit {

struct LibraryContents {
  const StatisticalModel& model;
  const CornerSpace& space;
  std::vector<Corner> corners;
  Names provenance;  ///< lines for each file's header
  std::uint64_t seed = 1;
  int runs = 200;  ///< of the deck's Monte Carlo loop
};

/// By file name.
using ExportedFiles = std::map<std::string, std::string>;

struct StatisticalSection {
  const char* name;
  bool process;
  bool mismatch;

  [[nodiscard]] bool holds(Scope scope) const { return is_process(scope) ? process : mismatch; }
};

inline constexpr std::array<StatisticalSection, 3> statistical_sections{
    {{"mc", true, true}, {"mc_process", true, false}, {"mc_mismatch", false, true}}};

/// EKV as behavioural subcircuits; other models as `.param`s.
ExportedFiles export_ngspice(const LibraryContents& contents);

/// "xyce", "hspice" or "spectre": native cards, with the simulator's own statistics.
ExportedFiles export_native(const LibraryContents& contents, std::string_view simulator);

/// The `.spiceinit` that ngspice reads when it runs the model's deck; empty when there is none.
std::filesystem::path startup_file_of(const StatisticalModel& model);
/// Its text for another folder.
std::string relocated_startup_file(const std::filesystem::path& file);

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
inline const std::string user_section = "user";

/// The size that a card's subcircuit has by default.
std::pair<double, double> default_size(const StatisticalModel& model, int card);

}  // namespace waferfit
