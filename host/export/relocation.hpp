#pragma once

// The user's deck and its start-up file, made to run in another folder than their own, `home`.

#include <filesystem>
#include <optional>
#include <set>
#include <string>

#include "waferfit/statistical_model.hpp"

namespace waferfit {

/// The deck's own file, and all that it includes, at any depth.
std::set<std::filesystem::path> files_of_deck(const DeckOutputs& deck);

/// The file of an `.include` or `.lib` line, if it exists.
std::optional<std::filesystem::path> included_file(std::string_view line, const std::filesystem::path& home);

/// An `.include` or `.lib` line with its file made absolute; any other as it is.
std::string relocated(std::string_view line, const std::filesystem::path& home);

/// A control line with the files that it loads, or the folders that it searches, made absolute.
std::string relocated_command(std::string_view line, const std::filesystem::path& home);

/// The text of the `.spiceinit` that ngspice reads in that folder, if there is one.
std::optional<std::string> relocated_startup_file(const std::filesystem::path& home);

}  // namespace waferfit
