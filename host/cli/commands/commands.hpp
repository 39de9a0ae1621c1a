#pragma once

#include "cli/command.hpp"

namespace waferfit::cli {

void add_run(Commands& commands);
void add_wafer_steps(Commands& commands);
void add_variance(Commands& commands);
void add_synth(Commands& commands);
void add_eval(Commands& commands);

/// In the order of the help.
inline void add_commands(Commands& commands) {
  for (const auto add : {add_run, add_wafer_steps, add_variance, add_synth, add_eval}) add(commands);
}

}  // namespace waferfit::cli
