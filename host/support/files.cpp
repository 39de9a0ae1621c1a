#include "support/files.hpp"

#include <fcntl.h>
#include <unistd.h>
#include <zlib.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <fstream>

#include "support/fail.hpp"
#include "support/strings.hpp"

namespace waferfit {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view backup_mark = ".backup-";

}  // namespace

int write_all(int file, std::string_view text) {
  while (!text.empty()) {
    const ssize_t written = ::write(file, text.data(), text.size());
    if (written >= 0) text.remove_prefix(static_cast<std::size_t>(written));
    if (written < 0 && errno != EINTR) return errno;
  }
  return 0;
}

void write_file(const fs::path& path, std::string_view text, bool append) {
  const int file = open(path.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC | (append ? O_APPEND : O_TRUNC), 0666);
  int error = file < 0 ? errno : write_all(file, text);
  if (file >= 0 && close(file) != 0 && error == 0) error = errno;
  if (error != 0)
    fail("cannot write {}: {}; earlier results are untouched", path.string(), std::strerror(error));
}

fs::path absolute_folder(const fs::path& folder) {
  const fs::path path = fs::weakly_canonical(fs::absolute(folder));
  return path.has_filename() ? path : path.parent_path();
}

bool is_present(const fs::path& path) {
  std::error_code absent;
  return fs::exists(fs::symlink_status(path, absent));
}

void Checksum::add(std::string_view bytes) {
  if (bytes.empty()) return;  // zlib takes a null pointer as a request to start again
  size_ += bytes.size();
  crc_ =
      static_cast<std::uint32_t>(crc32_z(crc_, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size()));
}

std::string Checksum::text() const { return fmt::format("{}:{:08x}", size_, crc_); }

std::optional<std::string> checksum_of(const fs::path& path) {
  std::error_code absent;
  if (!fs::is_regular_file(fs::symlink_status(path, absent))) return std::nullopt;
  std::ifstream file(path, std::ios::binary);
  Checksum sum;
  for (std::string block(std::size_t{1} << 16U, '\0'); file;) {
    file.read(block.data(), std::ssize(block));
    sum.add({block.data(), static_cast<std::size_t>(file.gcount())});
  }
  return file.eof() ? std::optional(sum.text()) : std::nullopt;
}

std::string backup_name(const fs::path& folder, const std::string& name) {
  for (int number = 1;; ++number) {
    std::string candidate = fmt::format("{}{}{}", name, backup_mark, number);
    if (!is_present(folder / candidate)) return candidate;
  }
}

bool is_backup_name(std::string_view name) {
  const std::size_t mark = name.rfind(backup_mark);
  if (mark == std::string_view::npos) return false;
  const std::string_view number = name.substr(mark + backup_mark.size());
  return !number.empty() && std::ranges::all_of(number, is_digit);
}

}  // namespace waferfit
