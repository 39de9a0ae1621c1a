#pragma once

// The decks that go out with an ngspice library.

#include "export/library.hpp"

namespace waferfit {

/// A Monte Carlo of the cards' currents.
std::string card_deck(const LibraryContents& contents);

/// "mc.cir" for a model of a deck or a surface, if it can be run in a loop, and a deck's ".spiceinit".
ExportedFiles parameter_decks(const LibraryContents& contents, Notices& notices);

/// A seeded `.control` block and the deck's end. Each run does `body`, which leaves `outputs` as vectors, and
/// prints them; the block ends with each one's mean and σ.
std::string control_loop(const LibraryContents& contents, const std::string& body, const Names& outputs);

}  // namespace waferfit
