#pragma once

// From a batch of measurements to the little that is kept of it.

#include "model/model_algebra.hpp"
#include "runtime/batches.hpp"
#include "spatial/card_analysis.hpp"
#include "waferfit/simulation.hpp"

namespace waferfit {

enum class Depth {
  screen,  ///< only find the devices that do not work
  fit,     ///< fit every device
};

struct ReductionOptions {
  DeviceModelPointer model;
  FitSettings fit;
  Depth depth;
  /// What becomes of outliers; nothing when none are sought. Without fits, that takes the cards' points.
  std::optional<Outliers> outliers{};
  std::vector<Zone> zones{};
  bool verifies = false;    ///< the noise is estimated, and the currents at every bias are summed
  bool lists_all = true;    ///< a row for every fitted device, and not only for the rejected
  ParameterList columns{};  ///< of the table of devices; reduce_devices sets them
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
  a(d.lot, d.wafer, d.x.value, d.x.text, d.y.value, d.y.text, d.devices, d.rejected, d.misplaced);
}
template <class A>
void archive(A& a, Outlier& o) {
  a(o.dut, o.why, o.row, o.member, o.currents, o.golden);
}
template <class A>
void archive(A& a, WaferCurrents& w) {
  a(w.lot, w.biases);
}
template <class A>
void archive(A& a, Population& p) {
  a(p.dies, p.layouts, p.members, p.currents, p.golden, p.noise_sum, p.noise_doubt, p.inverse_multiplier_sum,
    p.multipliers, p.statuses, p.outliers, p.levels.wafers, p.levels.noise_weight, p.levels.noise_sums,
    p.levels.misfit_sums);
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
    s.points, s.free, s.label);
  a(fit.scalable_name, s.nominal.notes, s.nominal.remarks);
}

}  // namespace waferfit
