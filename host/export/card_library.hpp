#pragma once

// A model's cards as subcircuits, for any simulator.

#include "export/library.hpp"

namespace waferfit {

/// A number that each instance of a card has for itself. In a driven library, it is the instance's parameter.
struct OwnDraw {
  std::string name;
  std::string cause;  ///< the factor, effect or pattern
  int pattern = -1;   ///< for a pattern's shift of `parameter`; else it is a unit normal
  Index parameter = 0;
};

std::vector<OwnDraw> own_draws(const LibraryContents& contents, int card);

/// The inside of one section, for a deck that is known to have this `.option scale`.
std::string card_section(const LibraryContents& contents, const LibrarySection& section, double scale = 1.0);

/// The library's text. `notes` are for its header.
std::string card_library(const LibraryContents& contents, Names notes);

}  // namespace waferfit
