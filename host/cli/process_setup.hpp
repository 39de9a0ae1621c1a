#pragma once

// Settings of the whole process, which the program may make and the library may not.

#include "backend/cluster.hpp"

namespace waferfit::cli {

/// `wanted` is 0 for this rank's share of the cores.
void set_threads(int wanted, const Cluster& cluster);

/// Starts the threads on separate cores, with large heaps. It takes milliseconds, which only long jobs win
/// back.
void prepare_threads();

}  // namespace waferfit::cli
