#pragma once

// From a batch of measurements to the little that is kept of it.

#include "pipeline/wafer_store.hpp"
#include "spatial/card_analysis.hpp"

namespace waferfit {

enum class Depth {
  screen,  ///< only find the devices that do not work
  fit,     ///< fit every device, and write devices.csv
};

/// The parameters that the table of devices has columns for.
inline std::vector<Parameter> fitted_columns(const FitOptions& options, Depth depth) {
  return depth == Depth::fit ? options.free : std::vector<Parameter>{};
}

/// Of consecutive devices.
struct ReducedPiece {
  std::vector<CardKey> keys;
  std::vector<Population> populations;  ///< one a key
  std::string device_rows;              ///< of all devices if they were fitted; else of the rejected ones
  std::size_t points = 0;
};

using PieceSink = std::function<void(ReducedPiece)>;

/// As it is kept in the work folder.
struct ReducedBatch {
  std::vector<ReducedPiece> pieces;
  TidyCounts counts;
};

template <class A>
void archive(A& a, ReducedPiece& p) {
  a(p.keys, p.populations, p.device_rows, p.points);
}
template <class A>
void archive(A& a, ReducedBatch& b) {
  a(b.pieces, b.counts);
}

/// Gives the pieces to `sink` in order, one at a time, while later ones are still being made.
void reduce_batch(Job& job, WaferStore::Batch batch, const std::map<CardKey, CardSetup>& setups,
                  const FitOptions& options, Depth depth, const PieceSink& sink);

}  // namespace waferfit
