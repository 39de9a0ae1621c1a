#pragma once

#include <filesystem>
#include <nlohmann/json.hpp>

namespace waferfit {

using Json = nlohmann::ordered_json;

/// Throws Error, which says whether the file is cut short, nested too deeply or not JSON, and where.
Json read_json(const std::filesystem::path& path);
/// The same for text; `origin` starts each message.
Json parse_json(std::string_view text, const std::string& origin);

/// Indented, but with lists of plain values, and objects in a list that hold only such, on one line.
std::string format_json(const Json& json);

}  // namespace waferfit
