#pragma once

#include "waferfit/context.hpp"

/// What the MPI plug-in exports. The caller owns the result.
extern "C" __attribute__((visibility("default"))) waferfit::Cluster* waferfit_mpi_cluster();
