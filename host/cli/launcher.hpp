#pragma once

// What mpirun or srun has told this process, and whether its ranks can be joined.

#include <string>

namespace waferfit::cli {

struct Launch {
  bool launched = false;  ///< by a launcher, or by something that one started
  int rank = 0;
  int size = 1;
};

Launch current_launch();

/// Why MPI must not be started although there are several ranks; empty when it may be. A launcher serves one
/// MPI program a rank, so asking uses up that turn.
std::string claim_mpi();

}  // namespace waferfit::cli
