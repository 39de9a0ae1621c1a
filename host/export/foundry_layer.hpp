#pragma once

// A model whose cards came from a foundry's library, as a layer over that library.

#include "export/library.hpp"

namespace waferfit {

/// Adds a card for each such device at each size: the foundry's for that size, moved as the fit moved the
/// card of the nearest size, and varying as that does. Throws Error.
void add_library_sizes(StatisticalModel& model, const std::vector<std::pair<double, double>>& sizes);

/// For ngspice: sections that load the foundry's library and then ours. Empty without such cards.
std::string foundry_layer(const LibraryContents& contents, Notices& notices);

}  // namespace waferfit
