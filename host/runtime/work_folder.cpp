#include "runtime/work_folder.hpp"

#include <unistd.h>

#include <algorithm>
#include <fstream>

#include "support/fail.hpp"
#include "support/files.hpp"

namespace waferfit {
namespace {

const std::string work_suffix = ".waferfit-work";

}  // namespace

std::filesystem::path work_folder_for(const std::filesystem::path& output) {
  const std::filesystem::path folder = absolute_folder(output);
  const bool inside =
      std::filesystem::is_directory(folder) && access(folder.parent_path().c_str(), W_OK) != 0;
  return inside ? folder / work_suffix
                : folder.parent_path() / ("." + folder.filename().string() + work_suffix);
}

WorkFolder::WorkFolder(const std::filesystem::path& folder, const std::string& identity)
    : lasting_(!folder.empty()),
      // It will be removed whole, so it must not be one in which the user keeps anything.
      folder_(folder.empty() || folder.string().ends_with(work_suffix) ? folder : folder / work_suffix),
      mark_(fmt::format("run-{:016x}", std::hash<std::string>()(identity))) {}

bool WorkFolder::has(const std::string& name) const {
  return !folder_.empty() && std::filesystem::exists(path(name));
}

void WorkFolder::clear() const {
  if (folder_.empty()) return;
  // The mark goes first, so that a kill in the middle does not leave a folder that looks whole.
  std::error_code ignored;
  std::filesystem::remove(path(mark_), ignored);
  std::filesystem::remove_all(folder_, ignored);
}

void WorkFolder::save(const std::string& name, std::string_view bytes) {
  if (folder_.empty()) folder_ = scratch_.emplace().path();
  if (!has(mark_)) {
    std::error_code reported_below;
    std::filesystem::create_directories(folder_, reported_below);
    write_file(path(mark_), {});
  }
  write_file(path("." + name), bytes);
  std::filesystem::rename(path("." + name), path(name));
}

std::optional<std::string> WorkFolder::load(const std::string& name) const {
  if (!has(name)) return std::nullopt;
  std::string bytes(std::filesystem::file_size(path(name)), '\0');
  if (!std::ifstream(path(name), std::ios::binary).read(bytes.data(), std::ssize(bytes)))
    fail("cannot read {}", path(name).string());
  return bytes;
}

Names WorkFolder::names_starting(std::string_view prefix) const {
  Names names;
  if (folder_.empty()) return names;
  std::error_code absent;
  for (const auto& entry : std::filesystem::directory_iterator(folder_, absent)) {
    if (entry.path().filename().string().starts_with(prefix))
      names.push_back(entry.path().filename().string());
  }
  std::ranges::sort(names);
  return names;
}

}  // namespace waferfit
