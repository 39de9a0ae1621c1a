#pragma once

// Settings of the whole process, which the program may make and the library may not.

#include "backend/cluster.hpp"

namespace waferfit::cli {

/// `wanted` is 0 for this rank's share of the cores.
void start_threads(int wanted, const Cluster& cluster);

}  // namespace waferfit::cli
