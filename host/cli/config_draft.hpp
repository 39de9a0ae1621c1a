#pragma once

#include "cli/command.hpp"
#include "support/fail.hpp"
#include "waferfit/table.hpp"

namespace waferfit::cli {

/// A configuration with the reading flags that were given. Its comments hold what was understood of the
/// `files`, if there are any, and the keys that the messages ask for.
std::string draft_config(const Command& command, const Table* files, const Notices& messages);

}  // namespace waferfit::cli
