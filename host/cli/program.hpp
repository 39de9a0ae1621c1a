#pragma once

namespace waferfit::cli {

/// The whole program. Returns its exit status.
int run_program(int argc, const char* const* argv);

}  // namespace waferfit::cli
