#pragma once

// Plain operations on files, with errors that a user can act on.

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

namespace waferfit {

/// Writes a whole file, or adds to one. Throws Error, which names a full disk as such.
void write_file(const std::filesystem::path& path, std::string_view text, bool append = false);

/// Writes all of `text` to an open file. Returns errno's value, or 0.
int write_all(int file, std::string_view text);

/// Absolute, without links or a final slash. The folder need not exist.
std::filesystem::path absolute_folder(const std::filesystem::path& folder);

/// True for anything at that name, a link that leads nowhere included.
bool is_present(const std::filesystem::path& path);

/// A size and a CRC-32. It tells an edit, and is no defence against forgery.
class Checksum {
 public:
  void add(std::string_view bytes);
  /// Such as "5120:09af31c2".
  [[nodiscard]] std::string text() const;

 private:
  std::uint64_t size_ = 0;
  std::uint32_t crc_ = 0;
};

/// Nothing for a link, or for what is absent or cannot be read.
std::optional<std::string> checksum_of(const std::filesystem::path& path);

/// "cards.lib.backup-1", or the next number that is free in the folder.
std::string backup_name(const std::filesystem::path& folder, const std::string& name);
bool is_backup_name(std::string_view name);

}  // namespace waferfit
