#pragma once

// What the two ngspice writers share.

#include <set>

#include "export/library.hpp"

namespace waferfit {

ExportedFiles export_ngspice_parameters(const LibraryContents& contents, Notices& notices);

/// A seeded `.control` block and the deck's end. Each run does `body`, which leaves `outputs` as vectors, and
/// prints them; the block ends with each one's mean and σ.
std::string control_loop(const LibraryContents& contents, const std::string& body, const Names& outputs);

/// A B-source expression for the parameter's shift, times `scale`, at slot number `slot`; empty when it does
/// not move.
std::string staircase(const Pattern& pattern, Index parameter, double scale, std::string_view slot);

}  // namespace waferfit
