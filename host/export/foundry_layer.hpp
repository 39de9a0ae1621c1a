#pragma once

// A model whose cards came from a foundry's library, as a layer over that library.

#include "export/library.hpp"

namespace waferfit {

/// Adds a card for each such device at each size: the foundry's for that size, moved as the fit moved the
/// card of the nearest size, and varying as that does. Throws Error.
void add_library_sizes(StatisticalModel& model, const std::vector<std::pair<double, double>>& sizes);

/// The same for single devices. Returns, for each parameter that is added, the one that it varies like.
struct LibraryDeviceSize {
  CardOrigin origin;
  double w;
  double l;
};
std::vector<Index> add_library_devices(StatisticalModel& model,
                                       const std::vector<LibraryDeviceSize>& devices);

/// The card of that device whose size is nearest.
int nearest_card(const std::vector<ModelCard>& cards, const LibraryDeviceSize& device);

/// What a subcircuit is called beside the foundry's own of the same name.
inline std::string beside_foundry(const std::string& name) { return name + "_mc"; }

/// For ngspice: sections that load the foundry's library and then ours. Empty without such cards.
std::string foundry_layer(LibraryContents contents);

}  // namespace waferfit
