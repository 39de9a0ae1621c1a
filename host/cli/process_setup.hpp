#pragma once

// Settings of the whole process, which the program may make and the library may not.

#include "support/fail.hpp"
#include "waferfit/context.hpp"

namespace waferfit::cli {

/// `wanted` is 0 for this rank's share of the cores.
void set_threads(int wanted, const Cluster& cluster);

/// Warns when a launcher has bound a rank to fewer cores than its threads. Every rank must call it.
void check_binding(Cluster& cluster, Notices& notices);

/// Starts the threads on separate cores, with large heaps. It takes milliseconds, which only long jobs win
/// back.
void prepare_threads();

}  // namespace waferfit::cli
