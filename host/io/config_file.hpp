#pragma once

#include <filesystem>
#include <vector>

#include "support/strings.hpp"

namespace waferfit {

struct ConfigEntry {
  std::string section;  ///< a command's name, or empty for the top level
  std::string key;      ///< with '-' for '_'
  Names values;         ///< as the command line would give them; a table gives NAME=VALUE items
  std::size_t line;
};

/// Reads a TOML file. Top-level tables named in `sections` hold the keys of one command. Each table of
/// the array `repeated` starts with an entry that has no key. Throws Error.
std::vector<ConfigEntry> read_config(const std::filesystem::path& path, const Names& sections,
                                     const std::string& repeated = {});

}  // namespace waferfit
