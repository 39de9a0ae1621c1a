#pragma once

#include <memory>
#include <string_view>
#include <vector>

#include "engine.hpp"

namespace waferfit::cpu {

/// The instruction sets that this build has and this machine runs, the best first.
std::vector<std::string> instruction_sets();

/// Uses as many threads as OpenMP is set to. Throws std::invalid_argument for a set that is not listed.
std::unique_ptr<Engine> make_engine(std::string_view instruction_set);

}  // namespace waferfit::cpu
