#pragma once

#include <filesystem>
#include <optional>
#include <string>

namespace waferfit {

/// In WAFERFIT_PLUGIN_DIR if that is set; else in ../lib/waferfit from the program, and then under the
/// prefix that the library was built for.
std::optional<std::filesystem::path> find_plugin(const std::string& file);

/// The address of `symbol`; null when the plug-in is not installed. Throws Error when it is there and does
/// not load.
void* load_plugin(const std::string& file, const char* symbol);

}  // namespace waferfit
