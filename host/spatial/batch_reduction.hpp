#pragma once

// From a batch of measurements to the little that is kept of it.

#include "model/model_algebra.hpp"
#include "runtime/batches.hpp"
#include "spatial/card_analysis.hpp"

namespace waferfit {

enum class Depth {
  screen,  ///< only find the devices that do not work
  fit,     ///< fit every device
};

struct ReductionOptions {
  DeviceModelPointer model;
  FitSettings fit;
  Depth depth;

  /// The parameters that the table of devices has columns for.
  [[nodiscard]] Names fitted_names() const {
    return depth == Depth::fit ? names_of(*model, fit.free) : Names{};
  }
};

/// Of consecutive devices.
struct ReducedPiece {
  std::vector<CardKey> keys;
  std::vector<Population> populations;  ///< one a key
  /// Of all devices if they were fitted, and else of the rejected ones: as text for a sink, or else as a
  /// table.
  std::string row_text;
  TableBuilder rows;
  std::size_t points = 0;
};

using PieceSink = std::function<void(ReducedPiece)>;

/// Gives the pieces to `sink` in order, one at a time, while later ones are still being made.
void reduce_batch(Session& session, const Batch& batch, const std::map<CardKey, CardSetup>& setups,
                  const ReductionOptions& options, const PieceSink& sink);

// What ranks and checkpoints carry, for support/bytes.hpp.

template <class A>
void archive(A& a, Die& d) {
  a(d.lot, d.wafer, d.x.value, d.x.text, d.y.value, d.y.text, d.devices, d.rejected);
}
template <class A>
void archive(A& a, Population& p) {
  a(p.dies, p.layouts, p.members, p.currents, p.golden, p.noise_sum, p.inverse_multiplier_sum, p.statuses);
}
template <class A>
void archive(A& a, ReducedPiece& p) {
  a(p.keys, p.populations, p.row_text, p.rows, p.points);
}
template <class A>
void archive(A& a, ParameterNote& n) {
  a(n.parameter, n.start, n.reason);
}
template <class A>
void archive(A& a, CardSetup& s) {
  FittedCard& fit = s.nominal.fit;
  Curve& typical = s.nominal.typical;
  a(fit.card, fit.points, fit.rms, fit.fitted, fit.warnings, typical.bias, typical.current, typical.floor,
    s.points);
  a(fit.scalable_name, s.nominal.notes, s.nominal.remarks);
}

}  // namespace waferfit
