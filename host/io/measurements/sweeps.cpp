#include "io/measurements/sweeps.hpp"

#include "model/bias.hpp"

namespace waferfit {
namespace {

using Axis = double Bias::*;

/// The step along `axis`; NaN when anything else changes too.
double step_along(const Bias& from, const Bias& to, Axis axis) {
  Bias moved = to;
  moved.*axis = from.*axis;
  return bias_distance(moved, from) < bias_tolerance ? to.*axis - from.*axis : std::nan("");
}

/// The last point of the run from `first` that moves in `direction`.
int end_of_leg(std::span<const Bias> grid, int first, Axis axis, double direction) {
  while (first + 1 < std::ssize(grid) && direction * step_along(grid[first], grid[first + 1], axis) > 0.0)
    ++first;
  return first;
}

/// Most points of the second leg lie on the first. Rows in a random order do not pass this.
bool retraces(std::span<const Bias> outward, std::span<const Bias> back, Axis axis, double direction) {
  std::size_t matches = 0;
  auto partner = outward.rbegin();
  for (const Bias& point : back) {
    while (partner + 1 != outward.rend() && direction * ((*partner).*axis - point.*axis) >= bias_tolerance)
      ++partner;
    if (std::abs((*partner).*axis - point.*axis) < bias_tolerance) ++matches;
  }
  return matches >= 2 && 2 * matches >= back.size();
}

struct Legs {
  int turn;    // the last outward point
  int resume;  // the first point of the way back; the turning point may or may not be measured twice
  int end;     // the last point of the way back, or `turn` when there is none
};

Legs legs_from(std::span<const Bias> grid, int first) {
  for (const Axis axis : {&Bias::vg, &Bias::vd, &Bias::vb}) {
    const double step = step_along(grid[first], grid[first + 1], axis);
    if (!(std::abs(step) > 0.25 * bias_tolerance)) continue;
    const double direction = step > 0.0 ? 1.0 : -1.0;
    int turn = end_of_leg(grid, first, axis, direction);
    const auto stands_still = [&](int at) {
      return at + 1 < std::ssize(grid) &&
             bias_distance(grid[at], grid[at + 1]) < 0.25 * std::min(std::abs(step), 4.0 * bias_tolerance);
    };
    if (turn > first + 1 && stands_still(turn - 1)) --turn;
    const int resume = stands_still(turn) ? turn + 1 : turn;
    const int end = end_of_leg(grid, resume, axis, -direction);
    const bool back = retraces(grid.subspan(first, turn - first + 1), grid.subspan(resume + 1, end - resume),
                               axis, direction);
    return {turn, resume, back ? end : turn};
  }
  return {first, first, first};
}

}  // namespace

SweepChoice choose_legs(std::span<const Bias> grid, Sweep sweep) {
  SweepChoice choice;
  const auto keep = [&](int first, int last) {
    for (int i = first; i <= last; ++i) choice.kept.push_back(i);
  };
  for (int first = 0; first < std::ssize(grid);) {
    const Legs legs = first + 1 < std::ssize(grid) ? legs_from(grid, first) : Legs{first, first, first};
    const bool returns = legs.end != legs.turn;
    choice.out_and_back = choice.out_and_back || returns;
    keep(returns && sweep == Sweep::back ? legs.resume : first,
         returns && sweep != Sweep::outward ? legs.end : legs.turn);
    first = legs.end + 1;
  }
  return choice;
}

}  // namespace waferfit
