#include "io/work_folder.hpp"

#include <unistd.h>

#include <algorithm>
#include <fstream>

#include "io/files.hpp"
#include "support/fail.hpp"

namespace waferfit {

WorkFolder::WorkFolder(const std::filesystem::path& output, const std::string& fingerprint)
    : mark_(fmt::format("run-{:016x}", std::hash<std::string>()(fingerprint))) {
  const std::filesystem::path folder = absolute_folder(output);
  const bool inside =
      std::filesystem::is_directory(folder) && access(folder.parent_path().c_str(), W_OK) != 0;
  folder_ = inside ? folder / ".waferfit-work"
                   : folder.parent_path() / ("." + folder.filename().string() + ".waferfit-work");
}

bool WorkFolder::can_resume() const { return has(mark_); }

void WorkFolder::clear() const {
  // The mark goes first, so that a kill in the middle does not leave a folder that looks whole.
  std::error_code ignored;
  std::filesystem::remove(path(mark_), ignored);
  std::filesystem::remove_all(folder_, ignored);
}

void WorkFolder::save(const std::string& name, std::string_view bytes) const {
  if (!has(mark_)) {
    std::error_code reported_below;
    std::filesystem::create_directories(folder_, reported_below);
    write_file(path(mark_), {});
  }
  write_file(path("." + name), bytes);
  std::filesystem::rename(path("." + name), path(name));
}

std::optional<std::string> WorkFolder::load(const std::string& name) const {
  std::ifstream file(path(name), std::ios::binary);
  if (!file) return std::nullopt;
  std::string bytes(std::filesystem::file_size(path(name)), '\0');
  if (!file.read(bytes.data(), std::ssize(bytes))) fail("cannot read {}", path(name).string());
  return bytes;
}

Names WorkFolder::names_starting(std::string_view prefix) const {
  Names names;
  std::error_code absent;
  for (const auto& entry : std::filesystem::directory_iterator(folder_, absent)) {
    if (entry.path().filename().string().starts_with(prefix))
      names.push_back(entry.path().filename().string());
  }
  std::ranges::sort(names);
  return names;
}

}  // namespace waferfit
