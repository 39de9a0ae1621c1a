#pragma once

// Compiled kernels, kept in memory and between runs.

#include <filesystem>
#include <functional>
#include <map>
#include <string>

namespace waferfit::cuda {

/// WAFERFIT_KERNEL_CACHE, or waferfit/kernels in the user's cache folder. Empty for `off`, or with no home.
std::filesystem::path kernel_cache_folder();

class KernelCache {
 public:
  /// A kernel takes up to a few megabytes. Beyond this many, those that were written first go.
  static constexpr std::size_t most_files = 256;
  static constexpr std::size_t most_in_memory = 64;

  /// With an empty folder, only memory is used.
  explicit KernelCache(std::filesystem::path folder) : folder_(std::move(folder)) {}

  /// What `compile` gave for this key, now or earlier; it is valid until the next call. A file counts only if
  /// it is whole, holds this very key, and could be written by this user alone. No trouble with files is an
  /// error.
  const std::string& get(const std::string& key, const std::function<std::string()>& compile);

 private:
  std::filesystem::path folder_;
  std::map<std::string, std::string> in_memory_;
};

}  // namespace waferfit::cuda
