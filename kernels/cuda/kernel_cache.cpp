// A file holds a heading with the key's length, the key, the kernel, and a checksum of all three.

#include "cuda/kernel_cache.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <optional>
#include <string_view>
#include <vector>

namespace waferfit::cuda {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t digest_length = 16;
constexpr std::string_view entry_extension = ".waferfit-kernel";
/// Far more than any kernel, and little enough to read.
constexpr off_t largest_entry_bytes = off_t{1} << 28U;

/// 64-bit FNV-1a, in hexadecimal. It finds damage; against other users, the file's owner is checked.
std::string digest_of(std::string_view bytes) {
  std::uint64_t hash = 0xcbf29ce484222325;
  for (const char byte : bytes) hash = (hash ^ static_cast<unsigned char>(byte)) * 0x100000001b3;
  std::string digits;
  for (; digits.size() < digest_length; hash >>= 4U) digits += "0123456789abcdef"[hash % 16];
  return digits;
}

std::string entry_start(const std::string& key) {
  return "waferfit kernel 1 " + std::to_string(key.size()) + "\n" + key;
}

/// Empty unless it is a plain file that only this user can have written.
std::string read_own_file(const fs::path& path) {
  const int file = open(path.c_str(), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
  if (file < 0) return {};
  std::string bytes;
  struct stat status{};
  if (fstat(file, &status) == 0 && S_ISREG(status.st_mode) && status.st_uid == geteuid() &&
      (status.st_mode & (S_IWGRP | S_IWOTH)) == 0 && status.st_size <= largest_entry_bytes) {
    bytes.resize(status.st_size);
    if (read(file, bytes.data(), bytes.size()) != status.st_size) bytes.clear();
  }
  close(file);
  return bytes;
}

std::optional<std::string> read_entry(const fs::path& path, const std::string& key) {
  const std::string bytes = read_own_file(path);
  const std::string start = entry_start(key);
  if (bytes.size() < start.size() + digest_length || !bytes.starts_with(start)) return std::nullopt;
  const std::string_view checked(bytes.data(), bytes.size() - digest_length);
  if (!bytes.ends_with(digest_of(checked))) return std::nullopt;
  return std::string(checked.substr(start.size()));
}

/// The XDG specification asks for mode 0700.
void make_private_folders(const fs::path& folder) {
  fs::path partial;
  for (const fs::path& name : folder) mkdir((partial /= name).c_str(), S_IRWXU);
}

/// Renamed into place, so that other processes see all of it or none.
void write_entry(const fs::path& path, const std::string& key, const std::string& image) {
  make_private_folders(path.parent_path());
  std::string bytes = entry_start(key) + image;
  bytes += digest_of(bytes);
  // With the extension, so that what a killed run leaves is pruned in its turn.
  std::string draft = fs::path(path).replace_extension().string().append("-XXXXXX").append(entry_extension);
  const int file = mkostemps(draft.data(), static_cast<int>(entry_extension.size()), O_CLOEXEC);
  if (file < 0) return;
  const bool is_whole = write(file, bytes.data(), bytes.size()) == std::ssize(bytes);
  if (close(file) != 0 || !is_whole || rename(draft.c_str(), path.c_str()) != 0) unlink(draft.c_str());
}

void prune_entries(const fs::path& folder) {
  std::error_code listing;
  std::error_code ignored;
  std::vector<std::pair<fs::file_time_type, fs::path>> entries;
  for (fs::directory_iterator at(folder, listing), end; !listing && at != end; at.increment(listing)) {
    if (at->path().extension() == entry_extension)
      entries.emplace_back(at->last_write_time(ignored), at->path());
  }
  std::ranges::sort(entries);
  for (std::size_t k = 0; k + KernelCache::most_files < entries.size(); ++k)
    fs::remove(entries[k].second, ignored);
}

fs::path path_in_variable(const char* name) {
  const char* value = std::getenv(name);
  return value == nullptr ? "" : value;
}

}  // namespace

fs::path kernel_cache_folder() {
  const fs::path chosen = path_in_variable("WAFERFIT_KERNEL_CACHE");
  if (!chosen.empty()) return chosen == "off" ? fs::path() : chosen;
  // By the XDG specification, a relative path is ignored.
  for (const fs::path& base : {path_in_variable("XDG_CACHE_HOME"), path_in_variable("HOME") / ".cache"}) {
    if (base.is_absolute()) return base / "waferfit" / "kernels";
  }
  return {};
}

const std::string& KernelCache::get(const std::string& key, const std::function<std::string()>& compile) {
  if (const auto found = in_memory_.find(key); found != in_memory_.end()) return found->second;
  const fs::path path = folder_ / digest_of(key).append(entry_extension);
  std::optional<std::string> image = folder_.empty() ? std::nullopt : read_entry(path, key);
  if (!image) {
    image = compile();
    if (!folder_.empty()) {
      write_entry(path, key, *image);
      prune_entries(folder_);
    }
  }
  if (in_memory_.size() >= most_in_memory) in_memory_.clear();
  return in_memory_[key] = std::move(*image);
}

}  // namespace waferfit::cuda
