#pragma once

// What the pipeline's types consist of, for support/bytes.hpp.

#include "io/measurements/formats.hpp"
#include "spatial/card_analysis.hpp"
#include "support/bytes.hpp"

namespace waferfit {

template <class A>
void archive(A& a, Coordinate& c) {
  a(c.value, c.text);
}
template <class A>
void archive(A& a, Card& c) {
  a(c.name, c.type, c.tnom, c.w, c.l, c.values, c.fitted_on);
}
template <class A>
void archive(A& a, NominalCard& n) {
  a(n.card, n.devices, n.points, n.rms, n.fitted, n.warnings);
}
template <class A>
void archive(A& a, Die& d) {
  a(d.lot, d.wafer, d.x, d.y, d.devices, d.rejected);
}

template <class A>
void archive(A& a, CardSetup& s) {
  a(s.nominal.fit, s.nominal.typical.bias, s.nominal.typical.current, s.nominal.typical.floor, s.points);
}

template <class A>
void archive(A& a, Population& p) {
  a(p.dies, p.layouts, p.members, p.currents, p.golden, p.noise_sum, p.inverse_multiplier_sum, p.statuses);
}

template <class A>
void archive(A& a, FileReport& r) {
  std::string path = r.path.string();
  a(path, r.format, r.skipped, r.understood, r.unused, r.notes);
  r.path = path;
}

/// Without the bias grid, which fragments share.
template <class A>
void archive(A& a, Fragment& f) {
  Device& d = f.device;
  a(f.type_stated, d.lot, d.wafer, d.die_x, d.die_y, d.dut, d.site_x, d.site_y, d.layout, d.type, d.w, d.l,
    d.m, d.id, d.invalid_points, d.clipped_points);
}

}  // namespace waferfit
