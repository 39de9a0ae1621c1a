#pragma once

#include "cli/command.hpp"

namespace waferfit::cli {

void add_run(Commands& commands);
void add_inspect(Commands& commands);
void add_wafer_steps(Commands& commands);
void add_select(Commands& commands);
void add_variance(Commands& commands);
void add_bpv(Commands& commands);
void add_common(Commands& commands);
void add_tracking(Commands& commands);
void add_doe(Commands& commands);
void add_rsm(Commands& commands);
void add_acv(Commands& commands);
void add_mc(Commands& commands);
void add_corners(Commands& commands);
void add_export(Commands& commands);
void add_synth(Commands& commands);
void add_eval(Commands& commands);
void add_bench(Commands& commands);
void add_info(Commands& commands);

/// In the order of the help.
inline void add_commands(Commands& commands) {
  for (const auto add : {add_run, add_inspect, add_wafer_steps, add_select, add_variance, add_bpv, add_common,
                         add_tracking, add_doe, add_rsm, add_acv, add_mc, add_corners, add_export, add_synth,
                         add_eval, add_bench, add_info}) {
    add(commands);
  }
}

}  // namespace waferfit::cli
