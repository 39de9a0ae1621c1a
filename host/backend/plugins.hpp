#pragma once

#include <string>

namespace waferfit {

/// Loads a plug-in and returns the address of `symbol`; null when the plug-in is not installed. It is
/// sought in WAFERFIT_PLUGIN_DIR if that is set, else beside the program and then where the library
/// was built or installed. Throws Error when it is there and does not load.
void* load_plugin(const std::string& file, const char* symbol);

}  // namespace waferfit
