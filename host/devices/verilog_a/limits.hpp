#pragma once

// Limits on a model's text. They are far above any foundry's model, and keep a damaged one from exhausting
// the machine. docs/device-models.md lists them.

#include <cstddef>

namespace waferfit::verilog_a::limits {

inline constexpr int include_depth = 32;
inline constexpr int macro_depth = 64;
/// Read from files or made by macros, in all. PSP takes about a tenth of this.
inline constexpr std::size_t tokens = 4'000'000;
/// Of expressions and statements, with the functions that they call. A chain of `else if` or a long sum
/// counts.
inline constexpr int nesting = 500;
inline constexpr std::size_t nodes = 200;
inline constexpr std::size_t branches = 1000;
inline constexpr std::size_t parameters = 5000;
/// Statements and operators that are run to fold one card, with all passes of all loops.
inline constexpr long steps = 20'000'000;
/// A loop that the bias ends is laid out this many times. A point that needs more has failed.
inline constexpr int passes_on_bias = 64;
inline constexpr int operations_in_loops = 200'000;

}  // namespace waferfit::verilog_a::limits
