#pragma once

// The user's deck, taken apart so that its analyses can run many times in one ngspice.

#include <optional>

#include "export/library.hpp"

namespace waferfit {

struct DeckParts {
  std::string circuit;   ///< with absolute includes
  std::string analyses;  ///< one run, from the state in which the deck starts
};

DeckParts parts_of(const DeckOutputs& deck);

/// Runs the loop twice without variation. Returns how that differs from running the deck itself, if it does.
/// `section` is the text that stands for the library.
std::optional<std::string> find_loop_fault(const LibraryContents& contents, const DeckOutputs& deck,
                                           const std::string& section);

}  // namespace waferfit
