#pragma once

// The bytes of a file, unpacked if it is gzipped, and what they say of its format.

#include <filesystem>
#include <memory>
#include <string>

struct gzFile_s;

namespace waferfit {

class ByteStream {
 public:
  /// One that has no file, and must not be read.
  ByteStream();
  explicit ByteStream(const std::filesystem::path& path);

  /// Appends `bytes` more, or fewer at the end, and returns how many. Throws Error.
  std::size_t read(std::string& into, std::size_t bytes);

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
  std::unique_ptr<gzFile_s, int (*)(gzFile_s*)> file_;
  std::size_t unpacked_ = 0;
};

/// Throws Error beyond limits::whole_file_bytes.
std::string read_bytes(const std::filesystem::path& path);

enum class FileKind { text, workbook, stdf, spice_raw };

/// From the first bytes. A pipe can be read only once, so it is taken for text.
FileKind kind_of_file(const std::filesystem::path& path);

}  // namespace waferfit
