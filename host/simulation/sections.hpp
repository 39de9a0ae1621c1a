#pragma once

// The sections that every library has besides its corners, whose names no corner may take.

#include <array>

#include "waferfit/statistical_model.hpp"

namespace waferfit {

/// It takes its corner parameters from the user's `.param`s.
inline const std::string user_section = "user";

struct StatisticalSection {
  const char* name;
  bool process;
  bool mismatch;

  [[nodiscard]] bool holds(Scope scope) const { return is_process(scope) ? process : mismatch; }
};

inline constexpr std::array<StatisticalSection, 3> statistical_sections{
    {{"mc", true, true}, {"mc_process", true, false}, {"mc_mismatch", false, true}}};

}  // namespace waferfit
